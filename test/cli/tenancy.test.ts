import { expect } from "@effect/vitest"
import { statSync } from "node:fs"
import { join } from "node:path"
import { fileURLToPath } from "node:url"
import { dump, office, withoutA } from "../layers/schema/eraseSupport.ts"
import { postgres } from "../support/databases.ts"
import { query, suite } from "../support/harness.ts"
import { project } from "./fixtures/project.ts"
import { Grant, Role } from "./fixtures/roles.ts"

const path = (name) => fileURLToPath(new URL(name, import.meta.url))

suite("picard erase", [], (test) => {
  test("shows the counts, and deletes only when the tenant is repeated", function*() {
    const { a, b } = yield* office
    const { run } = yield* project({}, { models: path("../layers/schema/eraseSupport.ts"), tenant: a })
    const before = yield* dump()
    expect(yield* run(`erase --tenant ${a}`)).toMatchObject({ code: 2, stdout: expect.stringContaining("folder: 15") })
    expect(JSON.parse((yield* run(`erase --tenant ${a} --json`)).stdout)).toMatchObject({ erased: false, rows: 38 })
    expect((yield* run(`erase --confirm ${a}`)).code).toBe(3)
    expect((yield* run(`erase --tenant ${a} --confirm ${b}`)).code).toBe(5)
    yield* query("CREATE TABLE log (team_id text)")
    expect(yield* run(`erase --tenant ${a} --confirm ${a}`))
      .toMatchObject({ code: 5, stderr: expect.stringContaining("log: it has the column team_id") })
    yield* query("DROP TABLE log")
    expect(yield* dump()).toEqual(before)

    expect(yield* run(`erase --tenant ${a} --confirm ${a} --batch-size 3`))
      .toMatchObject({ code: 0, stdout: expect.stringMatching(/has 38 rows.*\nErased 38 rows/) })
    expect(yield* dump()).toEqual(withoutA(before))
    expect((yield* run(`erase --tenant ${a}`)).code).toBe(0)
    const json = JSON.parse((yield* run(`erase --tenant ${b} --confirm ${b} --json`)).stdout)
    expect(Object.keys(json).join(" ")).toBe("erased tenant rows tables largeObjects unchecked")
  })
}, [postgres])

const roles = project(
  {
    "shared.json": [{ name: "admin", secret: "s", hint: "h", grants: [{ name: "all", secret: "g" }] }],
    "own.json": [{ name: "guest", secret: "s", hint: "h", grants: [{ name: "read", secret: "g" }] }]
  },
  { models: path("fixtures/roles.ts"), tenant: "acme" }
)

suite("the command and shared rows", [Role, Grant], (test) => {
  test("--shared plans, deploys and exports the rows of no tenant", function*() {
    const { run } = yield* roles
    expect((yield* run("plan Role shared.json --shared --exit-code")).code).toBe(2)
    expect(yield* run("deploy Role shared.json --shared")).toMatchObject({ code: 0, stderr: "" })
    yield* run("deploy Role own.json")
    expect(yield* query("SELECT name, org FROM role ORDER BY 1"))
      .toEqual([{ name: "admin", org: null }, { name: "guest", org: "acme" }])
    expect(JSON.parse((yield* run("export Role --shared")).stdout)).toMatchObject([{ name: "admin" }])
    expect((yield* run("export Role --shared --tenant acme")).code).toBe(3)
    expect((yield* (yield* project({}, { shared: true })).run("export Ship")).stderr).toContain(`no setting "shared"`)
  })

  test("--hidden exports hidden fields, to a file that only its owner reads", function*() {
    const { cwd, run } = yield* roles
    yield* run("deploy Role own.json")
    expect((yield* run("export Role")).stdout).not.toContain("hint")
    expect((yield* run("export Role --hidden")).stdout).toContain("hint")
    yield* run("export Role --hidden --out out.json")
    expect(statSync(join(cwd, "out.json")).mode & 0o777).toBe(0o600)
  })

  test("rekey reaches shared rows, and rows that have their tenant through a parent", function*() {
    const { run } = yield* roles
    for (const args of ["shared.json --shared", "own.json", "own.json --tenant other"]) {
      yield* run(`deploy Role ${args}`)
    }
    const ring = { env: { PICARD_KEY_RING: `v1:${"1".repeat(32)}` } }
    expect(JSON.parse((yield* run("rekey --tenant acme --json", ring)).stdout).rows).toBe(2)
    expect(JSON.parse((yield* run("rekey --json", ring)).stdout))
      .toEqual({ rows: 4, tenants: 2, tables: { role: 2, role_grant: 2 } })
    for (const whose of ["--shared", "--tenant other"]) {
      const { stdout } = yield* run(`export Role --encrypted ${whose}`, { env: { ...ring.env, PICARD_KEY: undefined } })
      expect(JSON.parse(stdout)).toMatchObject([{ secret: "s", grants: [{ secret: "g" }] }])
    }
  })
}, [postgres])
