// Runs the installed command on an embedded database, with a models module of each kind.
import { Effect } from "effect"
import { Tables } from "effect-picard"
import * as Pglite from "effect-picard/pglite"
import assert from "node:assert/strict"
import { execFileSync } from "node:child_process"
import { mkdirSync, writeFileSync } from "node:fs"

const model = `class Note extends Model.table("note", {
  id: Column.uuid.pipe(Field.primaryKey, Field.generated),
  owner: Column.text.pipe(Field.tenant),
  title: Schema.NonEmptyString.pipe(Field.lookup),
  sent: Schema.NullOr(Column.timestamptz)
}) {}`
const esm = `import { Schema } from "effect"\nimport { Column, Field, Model } from "effect-picard"\nexport ${model}`

// The folder is CommonJS, as `npm init` leaves a project.
mkdirSync("cli")
for (
  const [name, text] of Object.entries({
    "package.json": "{}",
    "picard.config.json": JSON.stringify({ models: "models.ts", tenant: "acme", dataDir: "data" }),
    "models.ts": `${esm}\nexport enum Kind { Draft }`,
    "models.mjs": esm,
    "models.js": `const { Schema } = require("effect")\nconst { Column, Field, Model } = require("effect-picard")\n` +
      `exports.Note = ${model}`
  })
) writeFileSync(`cli/${name}`, text)

const { Note } = await import("./cli/models.mjs")
await Effect.runPromise(Effect.provide(Tables.create([Note]), Pglite.layer({ dataDir: "cli/data" })))

const picard = (args, input) =>
  JSON.parse(execFileSync("../node_modules/.bin/picard", args.split(" "), {
    cwd: "cli",
    env: { PATH: process.env.PATH },
    input
  }))

const notes = "- title: 1.10\n  sent: 2024-03-10 12:00Z"
assert.equal(picard("deploy Note - --json", notes).inserted, 1)
assert.equal(picard("plan Note - --json --models models.js", notes).unchanged, 1)
assert.deepEqual(picard("export Note --models models.mjs"), [{ title: "1.10", sent: "2024-03-10T12:00:00.000Z" }])
