import { expect } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { Transaction } from "effect-picard"
import { existsSync } from "node:fs"
import { join } from "node:path"
import { execute, uniqueName } from "../support/admin.ts"
import { postgres, TestSchema } from "../support/databases.ts"
import { Deck, Mission, Ship } from "../support/fleet.ts"
import { createTables, query, suite, tenantA as a, tenantB as b } from "../support/harness.ts"
import { project } from "./fixtures/project.ts"

const c = "00000000-0000-4000-8000-00000000000c"
const all = `--tenants ${a},${b},${c}`

/** The last letter of each tenant that has the row. */
const having = (table, name) =>
  Effect.map(
    query(`SELECT right(organization_id::text, 1) AS id FROM ${table} WHERE name = $1 ORDER BY 1`, [name]),
    (rows) => rows.map(({ id }) => id).join("")
  )

const teams = `
import { Schema } from "effect"
import { Column, Field, Model, Relation } from "effect-picard"
export const Team = Model.table("team", { id: Schema.String.pipe(Field.primaryKey, Field.tenant) })
export const Tag = Model.table("tag", {
  id: Column.uuid.pipe(Field.primaryKey, Field.generated),
  team: Schema.String.pipe(Field.tenant),
  name: Schema.String.pipe(Field.lookup),
  unit: Schema.NullOr(Schema.String)
})
export class Unit extends Model.table("unit", { name: Schema.String.pipe(Field.primaryKey) }) {
  static relations = { tags: Relation.children(() => Tag, { foreignKey: "unit" }) }
}
`

suite("the command for several tenants", [Ship, Deck, Mission], (test) => {
  test("plans in groups and deploys, with no regard to the config file's tenant", function*() {
    const { run } = yield* project({ "one.yaml": "name: Aurora\nclass: tug" })
    expect((yield* run(`deploy Ship one.yaml --tenants ${b.toUpperCase()} --tenants ${b}`)).stdout)
      .toContain("Deployed to 1 of 1 tenant: 1 inserted")
    expect(yield* having("ship", "Aurora")).toBe("b")
    expect(yield* run(`plan Ship one.yaml ${all} --exit-code`)).toEqual({
      code: 2,
      stderr: "",
      stdout: `2 tenants, each with 1 to insert, 0 to update, 0 to delete: ${a}, ${c}
  + ship name="Aurora"  ship[0]
      class: "tug"

1 tenant, with no changes: ${b}

Planned 3 of 3 tenants: 2 to insert, 0 to update, 0 to delete, 1 unchanged.
`
    })
    const stdin = `\ufeff# canaries\r\n ${a}\r\n\r\n${c}\r\n`
    const { stderr } = yield* run("deploy Ship one.yaml --tenants-file - --concurrency 12", { stdin, tty: true })
    expect(stderr).toContain("#] 2/2 Deploying")
    expect(stderr.endsWith("\r\x1b[K")).toBe(true)
    expect(yield* having("ship", "Aurora")).toBe("abc")
    expect((yield* run(`plan Ship one.yaml ${all} --exit-code`)).code).toBe(0)
  })

  test("names a tenant that fails, and finishes a saved plan when it is run again", function*() {
    const { run } = yield* project()
    yield* query(`ALTER TABLE deck ADD CONSTRAINT not_b CHECK (organization_id <> '${b}')`)
    yield* run(`plan Ship ships.yaml ${all} --out plan.json`)
    const stopped = yield* run("deploy Ship ships.yaml --plan plan.json --fail-fast --concurrency 1 --json")
    expect(JSON.parse(stopped.stdout)).toEqual({
      tenants: [a, b, c],
      inserted: 4,
      updated: 0,
      deleted: 0,
      unchanged: 0,
      groups: [{ tenants: [a], inserted: 4, updated: 0, deleted: 0, unresolved: [] }],
      failed: [{ tenant: b, error: expect.objectContaining({ kind: "database", cause: expect.any(Object) }) }],
      remaining: [c]
    })
    expect([stopped.code, JSON.parse(stopped.stderr).error.kind]).toEqual([6, "database"])

    const { code, stderr, stdout } = yield* run("deploy Ship ships.yaml --plan plan.json")
    expect([code, stderr]).toEqual([6, expect.stringContaining(`1 of 3 tenants failed (${b}).`)])
    expect(stdout).toMatch(new RegExp(`1 tenant failed: ${b}\n  .*not_b`))
    expect(yield* having("ship", "Aurora")).toBe("ac")
    yield* query("ALTER TABLE deck DROP CONSTRAINT not_b")
    expect((yield* run(`deploy Ship ships.yaml --plan plan.json --tenant ${a}`)).stdout).toContain("1 of 1 tenant")
    expect((yield* run("deploy Ship ships.yaml --plan plan.json")).code).toBe(0)
    expect(yield* having("deck", "hold")).toBe("abc")
  })

  test("saves the plan of those that could be planned, and its deploy does not forget the others", function*() {
    const { cwd, run } = yield* project({ "m.yaml": "name: m\nship: { name: Aurora }" })
    yield* run("deploy Ship ships.yaml")
    expect((yield* run(`plan Mission m.yaml ${all} --out plan.json --fail-fast`)).code).toBe(4)
    expect(existsSync(join(cwd, "plan.json"))).toBe(false)
    const planned = yield* run(`plan Mission m.yaml ${all} --out plan.json`)
    expect([planned.code, planned.stdout]).toEqual([4, expect.stringContaining(`failed: ${b}, ${c}\n  m.yaml:2:1:`)])
    const piped = yield* run(`plan Mission m.yaml ${all} --out -`)
    expect([JSON.parse(piped.stdout).groups.length, piped.stderr]).toEqual([1, expect.stringContaining("m.yaml:2:1:")])

    yield* run(`deploy Ship ships.yaml ${all}`)
    const { code, stdout } = yield* run("deploy Mission m.yaml --plan plan.json")
    expect([code, stdout]).toEqual([5, expect.stringContaining(`${b}, ${c}\n  The plan does not cover this tenant.`)])
    expect(yield* having("mission", "m")).toBe("a")
  })

  test("--strict, --max-deletes, --set and --on-conflict hold for each tenant", function*() {
    yield* createTables([Ship, Deck], { sets: true })
    const { run } = yield* project({
      "next.yaml": "- { name: Aurora, class: tug }",
      "m.yaml": "name: m\nship: { name: Aurora }\nescort: { name: Borealis }"
    })
    yield* run(`deploy Ship ships.yaml ${all} --set fleet`)
    yield* query("UPDATE ship SET class = 'yacht' WHERE name = 'Aurora' AND organization_id = $1", [b])
    expect((yield* run(`deploy Ship next.yaml ${all} --set fleet --max-deletes 2`)).stdout).toContain(
      "3 tenants failed"
    )
    expect((yield* run(`deploy Ship next.yaml ${all} --set fleet --max-deletes 3 --on-conflict fail`)).code).toBe(5)
    expect(yield* having("ship", "Borealis")).toBe("b")
    expect((yield* run(`deploy Mission m.yaml ${all} --strict`)).code).toBe(5)
    expect(yield* having("mission", "m")).toBe("b")
    expect((yield* run(`deploy Mission m.yaml ${all}`)).stdout).toContain(`${a}, ${c}\n  ! m.yaml:3:1:`)
    expect((yield* run(`deploy Ship next.yaml ${all} --set fleet`)).stdout).toContain(`given "tug", stored "yacht"`)
  })

  test("--all-tenants says that it cannot know of a tenant with no row, and does not take none for all", function*() {
    const { run } = yield* project({ "m.yaml": "name: m\nship: { name: Aurora }" })
    expect(yield* run("deploy Ship ships.yaml --all-tenants"))
      .toMatchObject({ code: 5, stderr: expect.stringContaining("No tenant has a row") })
    yield* run(`deploy Ship ships.yaml --tenants ${b},${c}`)
    expect(yield* run("deploy Mission m.yaml --all-tenants"))
      .toMatchObject({ code: 0, stderr: expect.stringMatching(/^warning: Found 2 tenants by their rows/) })
    expect(yield* having("mission", "m")).toBe("bc")
    expect(JSON.parse((yield* run("plan Mission m.yaml --all-tenants --json")).stderr)).toHaveProperty(
      "warning.message"
    )
  })

  test("takes a folder, in the order of its relations", function*() {
    const { run } = yield* project({ "data/Mission.yaml": "name: m\nship: { name: s }", "data/Ship.csv": "name\ns\n" })
    expect((yield* run(`plan data ${all} --out plan.json`)).stdout).toContain("3 tenants, each with 2 to insert")
    for (const inserted of [6, 0]) {
      expect((yield* run("deploy data --plan plan.json")).stdout).toContain(`3 of 3 tenants: ${inserted} inserted`)
    }
    expect(yield* having("mission", "m")).toBe("abc")
  })

  test("refuses what is unclear, with nothing written", function*() {
    const { run } = yield* project({ "empty.txt": "# none\n", "bad.txt": `${a}\n  id\n`, "list.json": [a] })
    yield* run("plan Ship ships.yaml --out one.json")
    for (
      const [flags, code, message] of [
        [`--all-tenants --tenant ${a}`, 3, "--all-tenants and --tenant both"],
        [`${all} --shared`, 3, "--tenants and --shared both"],
        [`--tenants ${a},,${b}`, 3, "--tenants: the tenant is empty."],
        ["--tenants-file bad.txt", 4, `bad.txt:2:3: "id" does not fit ship.organizationId`],
        ["--tenants-file empty.txt", 4, "it lists no tenant"],
        ["--tenants-file list.json", 4, "list.json:1:1: this is not a tenant's id"],
        ["--tenants-file - --plan -", 3, "only once"],
        [`${all} --plan one.json`, 3, "The plan is for one tenant"],
        [`${all} --concurrency 0`, 3, "1 or more"],
        ["--fail-fast", 3, "is for several tenants"]
      ]
    ) {
      expect(yield* run(`deploy Ship ships.yaml ${flags}`))
        .toMatchObject({ code, stdout: "", stderr: expect.stringContaining(message) })
    }
    const anonymous = yield* project({}, { performer: undefined })
    const { code, stdout } = yield* anonymous.run(`deploy Ship ships.yaml ${all}`)
    expect([code, stdout.match(/--performer/g).length]).toEqual([3, 1])
    expect(yield* having("ship", "Aurora")).toBe("")
  })

  test.live("after Ctrl-C, says which tenants were committed", function*() {
    const { run } = yield* project({ "next.yaml": "{ name: Aurora, decks: { galley: {} } }" })
    yield* run(`deploy Ship ships.yaml ${all}`)
    const interruption = new AbortController()
    const writer = yield* Transaction.begin()
    yield* writer.run(query("SELECT FROM ship WHERE organization_id = $1 FOR UPDATE", [b]))
    const running = yield* Effect.forkChild(
      run(`deploy Ship next.yaml ${all} --concurrency 1`, { signal: interruption.signal })
    )
    const blocked = query("SELECT FROM pg_locks WHERE relation = 'ship'::regclass AND locktype = 'tuple'")
    while ((yield* blocked).length === 0) yield* Effect.sleep(10)
    interruption.abort()
    const { code, stdout } = yield* Fiber.join(running)
    expect(code).toBe(130)
    expect(stdout).toContain(`2 tenants rolled back or not started: ${b}, ${c}\nDeployed to 1 of 3 tenants: 1 inserted`)
    expect(yield* having("deck", "galley")).toBe("a")
  })

  test("under row-level security, deploys to a list, and does not pretend to find all", function*() {
    yield* createTables([Ship, Deck, Mission], { policies: true })
    const [role, { adminUrl, name, url }] = [uniqueName(), yield* TestSchema]
    yield* Effect.acquireRelease(
      execute(
        adminUrl,
        `CREATE ROLE ${role} LOGIN PASSWORD '${role}'`,
        `GRANT USAGE ON SCHEMA ${name} TO ${role}`,
        `GRANT ALL ON ALL TABLES IN SCHEMA ${name} TO ${role}`
      ),
      () => Effect.orDie(execute(adminUrl, `DROP OWNED BY ${role}`, `DROP ROLE ${role}`))
    )
    const { run } = yield* project()
    const env = { DATABASE_URL: Object.assign(new URL(url), { username: role, password: role }).href }
    expect((yield* run(`deploy Ship ships.yaml ${all}`, { env })).stdout).toContain("3 of 3 tenants: 12 inserted")
    expect((yield* run(`plan Ship ships.yaml ${all}`, { env })).stdout).toContain("12 unchanged")
    expect(yield* run("deploy Ship ships.yaml --all-tenants", { env }))
      .toMatchObject({ code: 5, stderr: expect.stringMatching(/hides the tenants.*--tenants-file/) })
  })

  test("the table of tenants brings in one that has nothing else, and shared records go first", function*() {
    const files = { "teams.ts": teams, "a.yaml": "name: a", "nested.yaml": "{ name: a, tags: [{ name: b }] }" }
    const { run } = yield* project(files, { models: "teams.ts" })
    yield* query("CREATE TABLE team (id text PRIMARY KEY)")
    yield* query("CREATE TABLE tag (id uuid PRIMARY KEY DEFAULT gen_random_uuid(), team text, name text, unit text)")
    yield* query("INSERT INTO team VALUES ('Acme, Inc.'), ('new')")
    yield* query("CREATE TABLE unit (name text PRIMARY KEY)")
    const both = "deploy Unit a.yaml Tag a.yaml --all-tenants"
    expect(yield* run(both)).toMatchObject({ code: 5, stderr: expect.stringContaining("all tenants share, in unit") })
    expect((yield* run("deploy Unit a.yaml --all-tenants")).stderr).toContain("needs a model that has a tenant")
    yield* run("deploy Unit a.yaml")
    expect((yield* run("deploy Unit nested.yaml Tag a.yaml --all-tenants")).stderr).toContain("rows of a tenant")
    expect(yield* query("SELECT FROM tag")).toEqual([])
    expect(yield* run(both)).toMatchObject({ code: 0, stderr: "" })
    expect(yield* query("SELECT team FROM tag ORDER BY 1")).toEqual([{ team: "Acme, Inc." }, { team: "new" }])
  })
}, [postgres])
