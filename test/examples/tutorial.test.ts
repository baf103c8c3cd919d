import { expect, it, vi } from "@effect/vitest"
import { readFileSync } from "node:fs"

const read = (path) => readFileSync(new URL(`../../${path}`, import.meta.url), "utf8")

it.each(["src/models.ts", "src/api.ts", "src/routes.ts", "test/routes.test.ts"])(
  "the tutorial shows %s as it is in the example",
  (file) => {
    const block = `\`\`\`ts title="notes/${file}"\n${read(`examples/tutorial/${file}`)}\`\`\``
    expect(read("docs/tutorial.md")).toContain(block)
  }
)

it("the tutorial's own test passes", async () => {
  // It is written for Node's runner. Running its body here saves a process, and the start of an embedded database.
  const bodies = []
  vi.doMock("node:test", () => ({ test: (_title, body) => bodies.push(body) }))
  await import("../../examples/tutorial/test/routes.test.ts").finally(() => vi.doUnmock("node:test"))
  expect(bodies).toHaveLength(1)
  await bodies[0]()
})
