import { expect } from "@effect/vitest"
import { existsSync, readFileSync } from "node:fs"
import { join } from "node:path"
import { picard } from "../../cli/picard.ts"
import { postgres } from "../../support/databases.ts"
import { query, suite } from "../../support/harness.ts"
import { creating, folderWith, recorded, tables, write } from "./support.ts"

suite("picard migrate", [], (test) => {
  test("each subcommand does its work, and the exit code says how things stand", function*() {
    const cwd = yield* folderWith(creating("01_a", "02_b", "03_c", "04_d"))
    const migrate = (args) => picard(`migrate ${args} --dir .`, { cwd })
    expect(yield* migrate("status")).toMatchObject({ code: 2, stdout: expect.stringMatching(/^pending +1_a\n/) })
    expect((yield* migrate("baseline 01")).code).toBe(0)
    expect(yield* migrate("exec 3")).toEqual({
      code: 0,
      stdout: "Applied 1 migration.\n",
      stderr: `Applied ${cwd}/03_c.sql\n`
    })
    expect(yield* migrate("status")).toMatchObject({ code: 5, stderr: expect.stringContaining("older than 3") })
    expect((yield* migrate("up")).code).toBe(5)
    expect((yield* migrate("mark 2 applied")).code).toBe(0)
    expect(JSON.parse((yield* migrate("up --json")).stdout)).toEqual({ applied: [{ id: 4, name: "d" }] })
    expect((yield* migrate("status")).code).toBe(0)
    expect(yield* tables).toEqual(["c", "d"])
    expect((yield* migrate("revert 3 --max-wait 0")).code).toBe(3)
    expect((yield* migrate("revert 3 --lock-timeout 0.5 --max-wait 60")).stdout).toBe("Reverted 1 migration.\n")
    expect((yield* migrate("exec 3")).code).toBe(0)
    expect((yield* migrate("down --to 2")).stdout).toBe("Reverted 2 migrations.\n")
    expect([yield* tables, yield* recorded]).toEqual([[], [1, 2]])
  })

  test("a failure gives its file and line, after those that were applied", function*() {
    const cwd = yield* folderWith({ "migrations/1_a.sql": "SELECT 1", "migrations/2_b.sql": "\nSELEC 2" })
    expect((yield* picard("migrate up", { cwd })).stderr).toMatch(
      /^Applied .*1_a.sql\nerror: .*2_b.sql:2: syntax error/
    )
    const { code, stderr } = yield* picard("migrate up --json", { cwd })
    expect(code).toBe(6)
    expect(JSON.parse(stderr).error.cause).toMatchObject({ file: join(cwd, "migrations/2_b.sql"), line: 2 })
  })

  test("the config file may name the record table, and --table wins over it", function*() {
    const cwd = yield* folderWith({ ...creating("1_a"), "picard.config.json": { migrationsTable: "log" } })
    yield* picard("migrate up --dir .", { cwd })
    expect(yield* query("SELECT name FROM log")).toEqual([{ name: "a" }])
    expect((yield* picard("migrate status --dir .", { cwd })).stdout).toMatch(/^applied +[\d-]{10}T[\d:]{8}Z {2}1_a\n$/)
    expect((yield* picard("migrate status --dir . --table other", { cwd })).code).toBe(2)
  })

  test("new needs no database, and writes a difference only when asked", function*() {
    const cwd = yield* folderWith({ "picard.config.json": { migrations: "db", models: "nowhere.ts" } })
    const { stdout } = yield* picard("migrate new ships --json", { cwd, env: { DATABASE_URL: undefined } })
    expect(JSON.parse(stdout).files.filter(existsSync).join()).toMatch(/db\/\d{14}_ships.sql,.*_ships.down.sql$/)
    expect((yield* picard("migrate new ships --online", { cwd })).code).toBe(3)
    expect((yield* picard("migrate new ships --allow-data-loss", { cwd })).code).toBe(3)
  })
}, [postgres])

suite("picard init", [], (test) => {
  test("its model becomes a table, whose columns are dropped only with the flag", function*() {
    const cwd = yield* folderWith({ "package.json": { type: "module" } })
    expect((yield* picard("init", { cwd })).stdout).toContain("npx tsx --test test/models.test.ts\n")
    yield* picard("migrate new first --diff", { cwd })
    yield* picard("migrate up", { cwd })
    expect(yield* tables).toEqual(["note"])
    yield* query("ALTER TABLE note ADD extra text")
    expect((yield* picard("migrate new --models src/models.ts", { cwd })).code).toBe(5)
    const { stdout } = yield* picard("migrate new --models src/models.ts --allow-data-loss", { cwd })
    expect(readFileSync(stdout.trim(), "utf8")).toContain("-- DATA LOSS")
  })

  test("it lists only the packages that the project lacks", function*() {
    const manifest = { dependencies: { "effect": "4", "@effect/sql-pg": "4" }, devDependencies: { tsx: "4" } }
    const cwd = yield* folderWith({ "package.json": manifest })
    const { created, next } = JSON.parse((yield* picard("init --json", { cwd })).stdout)
    expect(created).toEqual(expect.arrayContaining(["src/models.mts", "test/models.test.mts", "tsconfig.json"]))
    expect(next.filter((command) => command.startsWith("npm"))).toEqual([
      "npm install --save-dev @effect/sql-pglite@4 @types/node"
    ])
  })

  test("it overwrites nothing, and writes no test for models that it did not write", function*() {
    const cwd = yield* folderWith({ "src/models.ts": "mine" })
    expect(JSON.parse((yield* picard("init --json", { cwd })).stdout)).toMatchObject({
      created: ["migrations/.gitkeep", ".picard/.gitignore", "picard.config.json"],
      kept: ["src/models.ts"]
    })
    write(cwd, "picard.config.json", "{}")
    expect((yield* picard("init", { cwd })).stdout).toContain("already set up")
    const read = (name) => readFileSync(join(cwd, name), "utf8")
    expect([read("src/models.ts"), read("picard.config.json")]).toEqual(["mine", "{}"])
  })
}, [postgres])
