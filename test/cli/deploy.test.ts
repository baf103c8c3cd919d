import { expect } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { SqlClient } from "effect/sql/SqlClient"
import { existsSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { postgres } from "../support/databases.ts"
import { Deck, Mission, Ship } from "../support/fleet.ts"
import { performer, query, suite, tenantA, tenantB } from "../support/harness.ts"
import { names, project } from "./fixtures/project.ts"
import { fleet, picard } from "./picard.ts"

const fewerDecks = "- name: Aurora\n  decks: {}"

suite("picard deploy", [Ship, Deck, Mission], (test) => {
  test("needs no config file, and reads standard input", function*() {
    const args = ["deploy", "Ship", "-", "--models", fleet, "--tenant", tenantB, "--performer", performer, "--json"]
    const { code, stderr, stdout } = yield* picard(args, { stdin: `{"name": "Aurora", "decks": {"hold": {}}}` })
    expect({ code, stderr }).toEqual({ code: 0, stderr: "" })
    expect(JSON.parse(stdout)).toMatchObject({ inserted: 2, unchanged: 0, tables: { deck: { inserted: 1 } } })
    expect(yield* query("SELECT organization_id, created_by_id FROM ship")).toEqual([
      { organization_id: tenantB, created_by_id: performer }
    ])
  })

  test("writes nothing the second time", function*() {
    const { run } = yield* project()
    expect((yield* run("deploy Ship ships.yaml")).stdout).toContain("Deployed: 4 inserted, 0 updated")
    expect((yield* run("deploy Ship ships.yaml")).stdout).toContain("0 updated, 0 deleted, 4 unchanged.")
  })

  test("puts several models in one transaction, and gives each missing reference its line", function*() {
    const missions = (...ships) => ships.map((name, i) => `{"name": "m${i}", "ship": {"name": "${name}"}}`).join("\n")
    const { run } = yield* project({ "bad.jsonl": missions("Aurora", "X", "Y"), "good.jsonl": missions("Aurora") })
    const { code, stderr, stdout } = yield* run("deploy Ship ships.yaml Mission bad.jsonl")
    expect({ code, stdout }).toEqual({ code: 4, stdout: "" })
    expect(stderr.trimEnd().split("\n")).toEqual([
      expect.stringMatching(/^error: bad.jsonl:2:16: mission\[1\].ship: no ship has name "X"/),
      expect.stringMatching(/^bad.jsonl:3:16: mission\[2\].ship: no ship has name "Y"/)
    ])
    expect(yield* names("ship")).toEqual([])
    expect((yield* run("deploy Ship ships.yaml Mission good.jsonl")).code).toBe(0)
    expect(yield* names("mission")).toEqual(["m0"])
  })

  test("warns of an optional reference that names no row", function*() {
    const { run } = yield* project({ "m.yaml": "name: m\nship: { name: Aurora }\nescort: { name: X }" })
    const strict = yield* run("deploy Ship ships.yaml Mission m.yaml --strict")
    expect(strict).toMatchObject({ code: 5, stderr: expect.stringContaining("m.yaml:3:1: mission[0].escort: no ship") })
    expect(yield* names("ship")).toEqual([])
    const { code, stdout } = yield* run("deploy Ship ships.yaml Mission m.yaml")
    expect(code).toBe(0)
    expect(stdout).toContain("! m.yaml:3:1: mission[0].escort: no ship")
    expect((yield* run("plan Ship ships.yaml Mission m.yaml --exit-code")).code).toBe(2)
  })

  test("gives the library's refusals their place, in JSON too", function*() {
    const { run } = yield* project({ "s.yaml": "- name: a\n- name: b\n  decks:\n    aft deck: { name: other }" })
    const { code, stderr } = yield* run("deploy Ship s.yaml --json")
    expect(code).toBe(4)
    expect(JSON.parse(stderr).error).toMatchObject({
      kind: "input",
      issues: [{ file: "s.yaml", line: 4, column: 17, path: `ship[1].decks["aft deck"].name` }]
    })
  })

  test("keeps to a cap on deletions, from the config file or the flag", function*() {
    const { cwd, run } = yield* project({ "less.yaml": fewerDecks }, { maxDeletes: 1 })
    yield* run("deploy Ship ships.yaml")
    expect((yield* run("plan Ship less.yaml --out plan.json")).code).toBe(5)
    expect(existsSync(join(cwd, "plan.json"))).toBe(false)
    expect((yield* run("deploy Ship less.yaml")).code).toBe(5)
    expect(yield* names("deck")).toEqual(["bridge", "hold"])
    expect((yield* run("deploy Ship less.yaml --max-deletes 2")).code).toBe(0)
    expect(yield* names("deck")).toEqual([])
  })

  test("a plan shows the changes, masks secrets, writes nothing, and can signal that some are pending", function*() {
    const { run } = yield* project({}, { performer: undefined })
    const { code, stdout } = yield* run("plan Ship ships.yaml")
    expect(code).toBe(0)
    expect(stdout).toContain(`+ ship name="Aurora"`)
    expect(stdout).not.toContain("0042")
    expect(yield* run("plan Ship ships.yaml --exit-code")).toEqual({ code: 2, stdout, stderr: "" })
    expect(yield* names("ship")).toEqual([])
    yield* run(`deploy Ship ships.yaml --performer ${performer}`)
    expect((yield* run("plan Ship ships.yaml --exit-code")).code).toBe(0)
  })

  test("tied to a saved plan, makes those changes or none", function*() {
    const { cwd, run } = yield* project({ "less.yaml": fewerDecks })
    yield* run("plan Ship ships.yaml --out plan.json")
    expect((yield* run(`deploy Ship ships.yaml --plan plan.json --tenant ${tenantB}`)).code).toBe(5)
    expect((yield* run("deploy Ship ships.yaml --plan less.yaml")).stderr).toContain("less.yaml: this is not a plan")
    expect((yield* run("deploy Ship ships.yaml --plan plan.json")).code).toBe(0)

    const { stdout } = yield* run("plan Ship less.yaml --json")
    writeFileSync(join(cwd, "plan.json"), `\ufeff${stdout}`, "utf16le")
    yield* query("INSERT INTO deck (organization_id, ship_id, name) SELECT $1, ship_id, 'new' FROM deck LIMIT 1", [
      tenantA
    ])
    const stale = yield* run("deploy Ship less.yaml --plan plan.json")
    expect(stale).toMatchObject({ code: 5, stderr: expect.stringContaining("differ from the plan") })
    expect(yield* names("deck")).toEqual(["bridge", "hold", "new"])
  })

  test("a plan can be piped to its deploy", function*() {
    const { cwd, run } = yield* project()
    const { stdout } = yield* run("plan Ship ships.yaml --out -")
    expect(existsSync(join(cwd, "-"))).toBe(false)
    expect((yield* run("deploy Ship ships.yaml --plan -", { stdin: stdout })).code).toBe(0)
    expect(yield* names("ship")).toEqual(["Aurora", "Borealis"])
  })

  test("--format wins over a file's name", function*() {
    const { run } = yield* project({ "s.json": "name: Aurora" })
    expect((yield* run("deploy Ship s.json")).code).toBe(4)
    expect((yield* run("deploy Ship s.json --format yaml")).code).toBe(0)
  })

  test("a large file has a progress bar on a terminal, and a late fault undoes the batches before it", function*() {
    const lines = Array.from({ length: 5001 }, (_, i) => `{"name": "s${i}"}\n`).join("")
    const { run } = yield* project({ "bad.jsonl": `${lines}{"name": ""}`, "good.jsonl": lines })
    expect((yield* run("deploy Ship bad.jsonl")).stderr).toMatch(/^error: bad.jsonl:5002:2: ship\[5001\].name/)
    expect(yield* names("ship")).toEqual([])
    const { stderr } = yield* run("deploy Ship good.jsonl", { tty: true })
    expect(stderr).toContain("#-] 5000/5001 Deploying")
    expect(stderr.endsWith("\r\x1b[K")).toBe(true)
    expect(yield* names("ship")).toHaveLength(5001)
  })

  test("colours a terminal, unless NO_COLOR is set", function*() {
    const { run } = yield* project()
    expect((yield* run("plan Ship ships.yaml", { tty: true })).stdout).toContain("\x1b[32m+ ship")
    expect((yield* run("plan Ship ships.yaml", { tty: true, env: { NO_COLOR: "1" } })).stdout).not.toContain("\x1b")
    expect(JSON.stringify(yield* run("deploy Ship ships.yaml"))).not.toContain("\\u001b")
  })

  test.live("an interruption rolls back what was written", function*() {
    const { run } = yield* project({ "m.yaml": "name: m\nship: { name: Aurora }" })
    const interruption = new AbortController()
    const sql = yield* SqlClient
    const blocked = query("SELECT FROM pg_locks WHERE relation = 'mission'::regclass AND NOT granted")
    const { code } = yield* sql.withTransaction(Effect.gen(function*() {
      yield* query("LOCK mission IN SHARE MODE")
      const running = yield* Effect.forkChild(
        run("deploy Ship ships.yaml Mission m.yaml", { signal: interruption.signal })
      )
      while ((yield* blocked).length === 0) yield* Effect.sleep(10)
      interruption.abort()
      return yield* Fiber.join(running)
    }))
    expect(code).toBe(130)
    expect(yield* names("ship")).toEqual([])
  })
}, [postgres])
