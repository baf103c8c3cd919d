import { Effect } from "effect"
import { Model, Tables } from "effect-picard"
import { readFileSync } from "node:fs"
import { join } from "node:path"
import { folderWith } from "../../cli/picard.ts"
import { performer, query, tenantA, tenantB } from "../../support/harness.ts"

/** Runs statements that each end a line with a semicolon. */
export const script = (text) =>
  Effect.forEach(text.split(/;\s*$/m).filter((part) => part.trim()), (part) => query(part))

/** Creates the tables and rows of legacy.sql, and gives the options that read them. */
export const legacy = Effect.gen(function*() {
  const [{ own }] = yield* query("SELECT current_schema()::text AS own")
  const other = `${own}_other`
  const values = { other, a: tenantA, b: tenantB, performer }
  yield* Effect.addFinalizer(() => Effect.orDie(query(`DROP SCHEMA IF EXISTS ${other} CASCADE`)))
  yield* script(
    readFileSync(new URL("legacy.sql", import.meta.url), "utf8").replace(
      /@(other|a|b|performer)\b/g,
      (_, name) => values[name]
    )
  )
  return { schemas: [own, other], tenantColumn: "org_id" }
})

/** Writes the module that `options` give to models.ts in a new folder, and imports it. */
export const introspected = (options?) =>
  Effect.gen(function*() {
    const source = yield* Tables.introspect(options)
    const folder = yield* folderWith({ "models.ts": source })
    const exported = yield* Effect.promise(() => import(join(folder, "models.ts")))
    return { source, folder, exported, models: Object.values(exported).filter(Model.isModel) }
  })

/** The source of one model, with the comments above it. */
export const modelIn = (source, name) => source.split("\n\n").find((part) => part.includes(`export class ${name} `))
