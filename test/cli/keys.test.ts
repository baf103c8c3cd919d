import { expect } from "@effect/vitest"
import { fileURLToPath } from "node:url"
import { postgres } from "../support/databases.ts"
import { Deck, Mission, Ship } from "../support/fleet.ts"
import { key, query, suite, tenantA, tenantB } from "../support/harness.ts"
import { Token } from "./fixtures/plainText.ts"
import { project } from "./fixtures/project.ts"

const v1 = `v1:${Buffer.alloc(32, 1).toString("base64")}`
const v2 = `v2:${Buffer.alloc(32, 2).toString("hex")}`
const stored = query("SELECT left(access_code, 6) AS start FROM ship WHERE access_code <> '' ORDER BY organization_id")

suite("the command's keys", [Ship, Deck, Mission], (test) => {
  test("a key is the same as text, hex or base64", function*() {
    const { run } = yield* project()
    yield* run("deploy Ship ships.yaml")
    for (const encoding of ["hex", "base64"]) {
      const env = { PICARD_KEY: `${Buffer.from(key).toString(encoding)}\n` }
      expect((yield* run("export Ship --encrypted", { env })).stdout).toContain("0042")
    }
  })

  test("a missing or malformed key is named, and never shown", function*() {
    const { run } = yield* project()
    for (
      const [env, message] of [
        [{ PICARD_KEY: undefined }, "Set PICARD_KEY"],
        [{ PICARD_KEY: "hunter2" }, "PICARD_KEY must be 32 bytes"],
        [{ PICARD_KEY_RING: "," }, "PICARD_KEY_RING has no key"],
        [{ PICARD_KEY_RING: `${v1},hunter2` }, "Key 2 of PICARD_KEY_RING has no id"],
        [{ PICARD_KEY_RING: `${v1},v1:hunter2` }, "the id of an earlier one"]
      ]
    ) {
      const { code, stderr } = yield* run("deploy Ship ships.yaml", { env })
      expect({ code, stderr }).toEqual({ code: 7, stderr: expect.stringContaining(message) })
      expect(stderr).not.toContain("hunter2")
    }
  })

  test("rekey visits every tenant, whatever the config file names, or else the one that it is given", function*() {
    const { run } = yield* project()
    for (const tenant of [tenantA, tenantB]) yield* run(`deploy Ship ships.yaml --tenant ${tenant}`)
    expect((yield* run("rekey")).stderr).toContain("Set PICARD_KEY_RING")

    const all = yield* run("rekey --json", { env: { PICARD_KEY_RING: v1 } })
    expect(JSON.parse(all.stdout)).toEqual({ rows: 2, tenants: 2, tables: { ship: 2 } })

    const env = { PICARD_KEY: undefined, PICARD_KEY_RING: `${v2}, ${v1}` }
    expect((yield* run(`rekey Ship --tenant ${tenantB}`, { env })).stdout).toContain("1 row in 1 tenant.")
    expect(yield* stored).toEqual([{ start: "p1:v1:" }, { start: "p1:v2:" }])

    const lost = yield* run("rekey", { env: { PICARD_KEY_RING: v2 } })
    expect(lost).toMatchObject({ code: 7, stderr: expect.stringMatching(`${tenantA}.*needs the key "v1"`) })
    expect((yield* run("rekey", { env })).stdout).toContain("1 row in 2 tenants.")
    expect((yield* run("export Ship --encrypted", { env: { PICARD_KEY_RING: v2 } })).stdout).toContain("0042")
  })
}, [postgres])

suite("rekey --check", [Token], (test) => {
  test("says whether any tenant or shared row has plain text left", function*() {
    const { run } = yield* project({}, { models: fileURLToPath(new URL("fixtures/plainText.ts", import.meta.url)) })
    const options = { env: { PICARD_KEY_RING: v1 } }
    yield* query("INSERT INTO token VALUES (1, 'a', 'one'), (2, 'b', 'two'), (3, NULL, 'three')")
    expect(yield* run("rekey --check", options)).toMatchObject({ code: 2, stdout: expect.stringContaining("3 rows") })
    yield* run("rekey --tenant a", options)
    const some = yield* run("rekey --check --json", options)
    expect([some.code, JSON.parse(some.stdout)]).toEqual([2, { rows: 2, tenants: 2, tables: { token: 2 } }])
    yield* run("rekey", options)
    expect((yield* run("rekey --check", options)).code).toBe(0)
    expect(yield* query("SELECT DISTINCT left(value, 6) AS start FROM token")).toEqual([{ start: "p1:v1:" }])
    yield* query("UPDATE token SET value = (SELECT value FROM token WHERE id = 1)")
    expect(yield* run("rekey --check", options)).toMatchObject({ code: 7, stderr: expect.stringContaining("id \"3\"") })
  })
}, [postgres])
