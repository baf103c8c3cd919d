import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { truncateSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { postgres } from "../support/databases.ts"
import { Deck, Ship } from "../support/fleet.ts"
import { query, suite } from "../support/harness.ts"
import { project } from "./fixtures/project.ts"
import { folderWith, picard } from "./picard.ts"

it.effect.each(["", "deploy", "plan", "export", "rekey"])(
  "picard %s --help has examples",
  (command) =>
    Effect.gen(function*() {
      const { code, stderr, stdout } = yield* picard(`${command} --help`)
      expect({ code, stderr }).toEqual({ code: 0, stderr: "" })
      expect(stdout.split("EXAMPLES")[1]).toContain(`picard ${command}`)
    })
)

const model =
  `class Tag extends Model.table("tag", { id: Column.bigint.pipe(Field.primaryKey), org: Column.bigint.pipe(Field.tenant) }) {}`

suite("the command's usage", [Ship, Deck], (test) => {
  test("each mistake has a message, an exit code and no stack trace", function*() {
    const { cwd, run } = yield* project({
      "none.ts": "export const n: number = 1",
      "broken.ts": "export class {",
      "needs.ts": `import "./absent.ts"`,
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

  test("the config file is found from a folder below, and a module may export its models in any way", function*() {
    yield* query("CREATE TABLE tag (id bigint PRIMARY KEY, org bigint)")
    const imports = `import { Column, Field, Model } from "effect-picard"`
    const root = yield* folderWith({
      "db/tag.ts": `${imports}\nenum Unused { A }\nexport ${model}`,
      "db/index.ts": `export * from "./tag.js"`,
      "db/default.ts": `${imports}\nexport default ${model}`,
      "db/common.cts": `const { Column, Field, Model } = require("effect-picard")\n${model}\nmodule.exports = { Tag }`,
      "data/tags.yaml": "id: 1"
    })
    for (const models of ["db/index.ts", "db/default.ts", "db/common.cts"]) {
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
}, [postgres])
