/** The files of a new project. */

export const config = (models: string): string =>
  `${JSON.stringify({ models, migrations: "migrations", dataDir: ".picard/data" }, null, 2)}\n`

export const tsconfig = `{
  "compilerOptions": {
    "target": "es2022",
    "module": "nodenext",
    "types": ["node"],
    "strict": true,
    "exactOptionalPropertyTypes": true,
    "skipLibCheck": true,
    "allowImportingTsExtensions": true,
    "noEmit": true
  }
}
`

export const models = `import { Schema } from "effect"
import { Column, Field, Model } from "effect-picard"

export class Note extends Model.table("note", {
  id: Column.uuid.pipe(Field.primaryKey, Field.generated),
  // Every statement is scoped to one tenant.
  organizationId: Column.uuid.pipe(Field.tenant),
  // A deploy finds a row by its lookup fields, so its records need no ids.
  title: Schema.String.pipe(Field.lookup),
  body: Schema.String
}) {}
`

/** It uses Node's own runner, so that it needs no config and suits any project. */
export const test = (modelsImport: string): string => `import { Effect } from "effect"
import { Deploy, Filter, Layers } from "effect-picard"
import * as Testing from "effect-picard/testing"
import assert from "node:assert/strict"
import { randomUUID } from "node:crypto"
import { test } from "node:test"
import { Note } from "${modelsImport}"

test("a second deploy updates the note, which no other tenant sees", () =>
  Effect.gen(function*() {
    const deploy = yield* Deploy
    const filter = yield* Filter
    yield* deploy.apply(Note, [{ title: "Hello", body: "A draft" }])
    yield* deploy.apply(Note, [{ title: "Hello", body: "The last word" }])

    const notes = yield* filter.many(Note)
    assert.deepEqual(notes.map((note) => note.body), ["The last word"])

    const asOtherTenant = Effect.provide(Layers.tenancy(randomUUID()))
    assert.equal(yield* asOtherTenant(filter.count(Note)), 0)
  }).pipe(Effect.provide(Testing.layer([Note])), Effect.runPromise))
`
