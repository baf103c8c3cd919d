import { spawnSync } from "node:child_process"
import { expect, it } from "vitest"

it("the type tests in test/types compile", () => {
  const args = ["node_modules/typescript/bin/tsc", "-p", "test/types", "--pretty", "false"]
  const { status, stderr, stdout } = spawnSync(process.execPath, args, { encoding: "utf8" })
  expect(stdout + stderr).toBe("")
  expect(status).toBe(0)
})
