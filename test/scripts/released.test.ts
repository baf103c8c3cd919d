import { expect, it } from "vitest"
import { namesGone } from "../../scripts/check-released/names.ts"

it("a released name is gone if it is removed, or moves to another entry", () => {
  const released = "// main\n//   Store\n//   Where.all\n//   load\n\n// main/testing\n//   stub\n\ntype A = 1;\n"
  const current = "// main\n//   Added\n//   Store\n\n// main/testing\n//   load\n//   stub\n\ntype A = 2;\n"
  expect(namesGone(released, current)).toEqual(["main: Where.all", "main: load"])
  expect(namesGone(released, released)).toEqual([])
})
