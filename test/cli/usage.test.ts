import { expect } from "@effect/vitest"
import { ConfigProvider, Effect } from "effect"
import { Filter } from "effect-picard"
import { readFileSync, truncateSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { Host } from "../../src/cli/host.ts"
import { session } from "../../src/cli/setup/session.ts"
import { postgres, TestSchema } from "../support/databases.ts"
import { Deck, Ship } from "../support/fleet.ts"
import { query, suite, tenantA } from "../support/harness.ts"
import { project } from "./fixtures/project.ts"
import { folderWith, picard } from "./picard.ts"

const imports = `import { Column, Field, Model } from "effect-picard"`

const model =
  `class Tag extends Model.table("tag", { id: Column.bigint.pipe(Field.primaryKey), org: Column.bigint.pipe(Field.tenant) }) {}`

suite("the command's usage", [Ship, Deck], (test) => {
  test("each mistake has a message, an exit code and no stack trace", function*() {
    const { cwd, run } = yield* project({
      "none.ts": "export const n: number = 1",
      "broken.ts": "export class {",
      "needs.ts": `import "./absent.ts"`,
      "wrong.ts": `${imports}\nexport ${model.replace("Field.primaryKey", "Field.tenant")}`,
      "migrations/1_a.sql": "SELECT 1",
      "typo.json": `{\n  "modles": "a.ts"\n}`,
      "secret.json": { databaseUrl: "x" },
      "negative.json": { maxDeletes: -1 },
      "empty.json": {},
      "escape.yaml": `"\\u009b2J": 1`,
      "huge.json": ""
    })
    truncateSync(join(cwd, "huge.json"), 300 * 2 ** 20)
    for (
      const [args, code, message, env] of [
        ["deploy", 3, "picard deploy --help"],
        ["deploy Ship", 3, "and then a file"],
        ["deploy Ship ships.yaml --key x", 3, "--key"],
        ["deploy Ship ships.yaml --max-deletes=-1", 3, "0 or more"],
        ["deploy Ship - Deck -", 3, "only once"],
        ["deploy Shp ships.yaml", 3, `Did you mean "Ship"?`],
        ["deploy Ship ships.yaml --tenant acme", 3, "Give it with --tenant"],
        ["deploy Ship ships.yaml --performer me", 3, "Give it with --performer"],
        ["export Ship --tenant acme", 3, "Give it with --tenant"],
        ["export Ship --config empty.json", 3, "with --models"],
        ["export Ship --config absent.json", 3, "no such file"],
        ["export Ship --config typo.json", 3, `typo.json:2:3: there is no setting "modles". Did you mean "models"?`],
        ["export Ship --config secret.json", 3, "Secrets come from the environment"],
        ["export Ship --config negative.json", 3, "negative.json:1:2: maxDeletes"],
        ["export Ship --models absent.ts", 3, "no such file"],
        ["export Ship --models none.ts", 3, "exports no model"],
        ["export Ship --models broken.ts", 3, "broken.ts did not load"],
        ["export Ship --models needs.ts", 3, "./absent.ts"],
        ["deploy Tag ships.yaml --models wrong.ts", 3, "Field.tenant"],
        ["export Tag --models wrong.ts", 3, "Field.tenant"],
        ["check --models wrong.ts", 3, "Field.tenant"],
        ["export Ship --include deks", 3, `Did you mean "decks"?`],
        ["export Ship --data-dir=", 3, "--data-dir"],
        ["migrate up --to 9", 3, "--to: no migration has the number 9"],
        ["migrate exec 9", 3, "<number>: no migration"],
        ["migrate new ?", 3, "<name>: expected"],
        [`migrate up --table ${"x".repeat(64)}`, 3, "--table: "],
        ["export Ship --out no/such.json", 3, "no/such.json: there is no such file or folder"],
        ["export Ship", 3, "Set DATABASE_URL", { DATABASE_URL: undefined }],
        ["deploy Ship absent.json", 4, "absent.json: there is no such file"],
        ["deploy Ship .", 4, "it is a folder"],
        ["deploy Ship huge.json", 4, "larger than 256 MiB"],
        ["deploy Ship escape.yaml", 4, "\\u009b2J"],
        ["export Mission", 6, "mission"]
      ]
    ) {
      const result = yield* run(args, { env })
      expect({ args, ...result }).toEqual({ args, code, stdout: "", stderr: expect.stringContaining(message) })
      expect(result.stderr).not.toMatch(/^\s+at /m)
    }
  })

  test("a fault in a hook is unexpected, keeps its stack trace, and writes nothing", function*() {
    yield* query("CREATE TABLE tag (id bigint PRIMARY KEY, org bigint)")
    const hooked = model.replace("}) {}", `}, { hooks: { afterInsert: () => { throw new Error("oops") } } }) {}`)
    const { run } = yield* project({ "m.ts": `${imports}\nexport ${hooked}` }, { models: "m.ts", tenant: "1" })
    const result = yield* run("deploy Tag -", { stdin: "id: 1" })
    expect(result).toEqual({ code: 1, stdout: "", stderr: expect.stringMatching(/oops\n\s+at /) })
    expect(yield* query("SELECT FROM tag")).toEqual([])
  })

  test("a stored row that does not fit its model is the database's fault", function*() {
    const { run } = yield* project()
    yield* run("deploy Ship ships.yaml")
    yield* query(`UPDATE ship SET config = '{"warp": "fast"}'`)
    expect(yield* run("export Ship")).toMatchObject({ code: 6, stderr: expect.stringContaining("warp") })
  })

  test("the config's distributed reaches new tables, and shows Citus the tenant in a join", function*() {
    for (const distributed of [true, false]) {
      const { run } = yield* project({}, { distributed })
      const { stdout } = yield* run("migrate new --diff")
      expect(readFileSync(stdout.trim(), "utf8").includes("create_distributed_table")).toBe(distributed)

      const env = { DATABASE_URL: (yield* TestSchema).url }
      const { text } = yield* Filter.use((filter) => filter.toSql(filter.many(Deck, { include: { ship: true } }))).pipe(
        Effect.provide(session({ tenant: tenantA, distributed }), { local: true }),
        Effect.provideService(Host, { env }),
        Effect.provide(ConfigProvider.layer(ConfigProvider.fromEnvRecord(env)))
      )
      expect(text.includes(`"organization_id" = (SELECT`)).toBe(!distributed)
    }
  })

  test("the config file is found from a folder below, and a module may export its models in any way", function*() {
    yield* query("CREATE TABLE tag (id bigint PRIMARY KEY, org bigint)")
    const root = yield* folderWith({
      "db/tag.ts": `${imports}\nenum Unused { A }\nexport ${model}`,
      "db/index.ts": `export * from "./tag.js"`,
      "db/default.ts": `${imports}\nexport default ${model}`,
      "db/common.cts": `const { Column, Field, Model } = require("effect-picard")\n${model}\nmodule.exports = { Tag }`,
      "db/plain.mjs": `${imports}\nexport ${model}`,
      "data/tags.yaml": "id: 1"
    })
    for (const models of ["db/index.ts", "db/default.ts", "db/common.cts", "db/plain.mjs"]) {
      writeFileSync(join(root, "picard.config.json"), `{ "models": "${models}", "tenant": 9007199254740993 }`)
      expect(yield* picard("deploy Tag tags.yaml", { cwd: join(root, "data") })).toMatchObject({ code: 0, stderr: "" })
    }
    expect(yield* query("SELECT org::text FROM tag")).toEqual([{ org: "9007199254740993" }])
  })

  test("DATABASE_URL wins over the config file's folder, and --data-dir over both", function*() {
    const { cwd, run } = yield* project({ "busy.lock": String(process.pid), "full/notes.txt": "" }, { dataDir: "busy" })
    const busy = { code: 6, stderr: expect.stringContaining(`${join(cwd, "busy")}: another picard command`) }
    expect((yield* run("export Ship")).code).toBe(0)
    expect(yield* run("export Ship", { env: { DATABASE_URL: undefined } })).toMatchObject(busy)
    expect((yield* run("export Ship --data-dir full")).stderr).toContain("other files, and no database")
  })

  test("PGSERVICE alone names the server", function*() {
    const { url } = yield* TestSchema
    const { hostname, password, pathname, port, searchParams, username } = new URL(url)
    const keywords = { host: hostname, port, user: username, password, dbname: pathname.slice(1) }
    const lines = [...Object.entries(keywords), ...searchParams].map((pair) => pair.join("="))
    const { cwd, run } = yield* project({ "services.conf": ["[fleet]", ...lines].join("\n") })
    const env = { DATABASE_URL: undefined, PGSERVICE: "fleet", PGSERVICEFILE: join(cwd, "services.conf") }
    expect(yield* run("export Ship", { env })).toMatchObject({ code: 0 })
  })
}, [postgres])
