import { expect } from "@effect/vitest"
import { Effect } from "effect"
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { postgres } from "../support/databases.ts"
import { Deck, Mission, Ship } from "../support/fleet.ts"
import { createTables, query, suite, tenantB } from "../support/harness.ts"
import { names, project, ships } from "./fixtures/project.ts"
import { fleet } from "./picard.ts"

const missions = "- { name: Chart, ship: { name: Aurora } }"

const EVERYTHING = `SELECT t::text FROM ship t UNION ALL SELECT t::text FROM deck t
  UNION ALL SELECT t::text FROM mission t ORDER BY 1`

const deployed = Effect.fnUntraced(function*(files = {}) {
  const made = yield* project({ "in/Mission.yaml": missions, "in/ship.YML": ships, ...files })
  expect(yield* made.run("deploy in")).toMatchObject({ code: 0, stdout: expect.stringContaining("5 inserted") })
  return made
})

suite("the command with a folder", [Ship, Deck, Mission], (test) => {
  test("exports a file for each model, and deploys them to another tenant with a plan", function*() {
    const { cwd, run } = yield* deployed({ "in/README.md": "", "in/.hidden.json": "", "in/old/Ship.json": "" })
    const { stdout } = yield* run("export --all --out a/b --json")
    expect(JSON.parse(stdout)).toMatchObject({ records: 3, warnings: [] })
    expect(readdirSync(join(cwd, "a/b"))).toEqual(["Deck.json", "Mission.json", "Ship.json"])
    expect((yield* run(`plan a/b --exit-code`)).code).toBe(0)
    expect((yield* run(`plan a/b --tenant ${tenantB} --out plan.json`)).stdout).toContain("5 to insert")
    expect((yield* run(`deploy a/b --tenant ${tenantB} --plan plan.json`)).code).toBe(0)
    expect(yield* names("deck")).toEqual(["bridge", "bridge", "hold", "hold"])
  })

  for (const format of ["json", "jsonl", "yaml", "csv"]) {
    test(`moves rows as they are, in ${format}`, function*() {
      const { cwd, run } = yield* deployed()
      yield* query(
        "UPDATE ship SET updated_at = '2020-01-01 00:00:00.000001Z', config = '{\"warp\": 1.50, \"tags\": []}'"
      )
      const before = yield* query(EVERYTHING)
      expect((yield* run(`export --all --keep-ids --out dump --format ${format}`)).code).toBe(0)
      expect(statSync(join(cwd, `dump/Ship.${format}`)).mode & 0o077).toBe(0)
      yield* query("WITH a AS (DELETE FROM mission), b AS (DELETE FROM deck) DELETE FROM ship")
      expect(yield* run("deploy dump", { env: { PICARD_KEY: undefined } })).toMatchObject({ code: 0, stderr: "" })
      expect(yield* query(EVERYTHING)).toEqual(before)

      expect((yield* run("export --all --out dump")).code).toBe(0)
      expect(readdirSync(join(cwd, "dump"))).toEqual(["Deck", "Mission", "Ship"].map((name) => `${name}.${format}`))
    })
  }

  test("moves the record of a set, so that what the tenant deleted stays deleted", function*() {
    yield* createTables([Ship, Deck, Mission], { sets: true })
    const { cwd, run } = yield* project()
    yield* run("deploy Ship ships.yaml --set fleet")
    yield* query("DELETE FROM ship WHERE name = 'Borealis'")
    expect((yield* run("export --all --keep-ids --out dump")).code).toBe(0)
    expect(readdirSync(join(cwd, "dump"))).toEqual(
      ["Deck.json", "Mission.json", "Ship.json", "picard-folder.json", "picard_sets.json"]
    )
    yield* query("WITH a AS (DELETE FROM picard_sets), b AS (DELETE FROM deck) DELETE FROM ship")
    expect((yield* run("deploy dump")).code).toBe(0)
    writeFileSync(join(cwd, "ships.yaml"), ships.replace("survey", "tug"))
    expect(JSON.parse((yield* run("deploy Ship ships.yaml --set fleet --json")).stdout))
      .toMatchObject({ inserted: 0, conflicts: [], adopted: [] })
    expect(yield* query("SELECT name, class FROM ship")).toEqual([{ name: "Aurora", class: "tug" }])
  })

  test("says so if a trigger changes the rows of a move", function*() {
    const { run } = yield* deployed()
    yield* run("export --all --keep-ids --out dump")
    yield* query("DELETE FROM mission")
    yield* query(
      "CREATE FUNCTION shout() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.name = upper(NEW.name); RETURN NEW; END'"
    )
    yield* query("CREATE TRIGGER shout BEFORE INSERT ON mission FOR EACH ROW EXECUTE FUNCTION shout()")
    expect((yield* run("deploy dump")).stdout).toContain("The database changed 1 row of mission")
    expect((yield* run("deploy dump")).stdout).not.toContain("The database changed")
    expect(yield* names("mission")).toEqual(["Chart"])
  })

  test("changes a row that all tenants share in a tenant's move only by a plan", function*() {
    const models = `import { Schema } from "effect"
      import { Field, Model } from "effect-picard"
      export * from ${JSON.stringify(fleet)}
      export const Setting = Model.table("setting", { key: Schema.String.pipe(Field.primaryKey), name: Schema.String })`
    yield* query("CREATE TABLE setting AS SELECT 'schema' AS key, 'old' AS name")
    const { run } = yield* project({ "models.ts": models }, { models: "models.ts" })
    yield* run("export --all --keep-ids --out dump")
    yield* query("UPDATE setting SET name = 'new'")
    expect(yield* run("deploy dump")).toMatchObject({ code: 5, stderr: expect.stringContaining("setting") })
    expect(yield* names("setting")).toEqual(["new"])
    yield* run("plan dump --out plan.json")
    expect((yield* run("deploy dump --plan plan.json")).code).toBe(0)
    expect(yield* names("setting")).toEqual(["old"])
  })

  test("replaces no file if another would be deployed with them", function*() {
    const { cwd, run } = yield* deployed()
    expect(yield* run("export --all --out in --format json"))
      .toMatchObject({ code: 3, stderr: expect.stringContaining("Mission.yaml") })
    expect(readFileSync(join(cwd, "in/ship.YML"), "utf8")).toBe(ships)
    expect((yield* run("export --all --out in")).code).toBe(0)
    expect(readdirSync(join(cwd, "in"))).toEqual(["Deck.yaml", "Mission.yaml", "ship.YML"])
  })

  test("writes no folder that a deploy could not read", function*() {
    const { cwd, run } = yield* deployed()
    yield* query("UPDATE ship SET class = repeat('x', 9000000)")
    expect(yield* run("export --all --keep-ids --out in")).toMatchObject({
      code: 3,
      stderr: expect.stringContaining("16 MiB")
    })
    expect(readdirSync(join(cwd, "in"))).toEqual(["Mission.yaml", "ship.YML"])
    expect(readFileSync(join(cwd, "in/Mission.yaml"), "utf8")).toBe(missions)
  })

  test("names the file and the line of a bad record, and writes nothing", function*() {
    const { cwd, run } = yield* project({ "in/Mission.yaml": `\n${missions}`, "in/Ship.json": [{ name: "Borealis" }] })
    expect(yield* run("deploy in")).toMatchObject({ code: 4, stderr: expect.stringContaining("in/Mission.yaml:2:") })
    const refusals = [
      ["Ships.json", "[]", /Ships\.json: no model.*"Ship"/],
      ["Ship.yaml", "[]", /same model/]
    ]
    for (const [name, text, message] of refusals) {
      writeFileSync(join(cwd, "in", name), text)
      expect(yield* run("deploy in")).toMatchObject({ code: 4, stderr: expect.stringMatching(message) })
    }
    expect(yield* names("ship")).toEqual([])
  })

  test("refuses what is no folder of records, and flags that do not go together", function*() {
    const { cwd, run } = yield* project({
      "none/README.md": "",
      "next/Ship.json": [],
      "next/picard-folder.json": { format: 2, keepIds: true }
    })
    const codes = {
      "deploy ships.yaml": 3,
      "deploy none": 4,
      "deploy next": 4,
      "export": 3,
      "export --all": 3,
      "export Ship --all --out x": 3,
      "export --all --where name=a --out x": 3,
      "export Ship --keep-ids": 3,
      "export --all --out ships.yaml": 3
    }
    for (const [args, code] of Object.entries(codes)) expect([args, (yield* run(args)).code]).toEqual([args, code])
    expect(existsSync(join(cwd, "x"))).toBe(false)
  })
}, [postgres])
