import { Config, Console, Effect, Layer, type Redacted } from "effect"
import { Layers } from "effect-picard"
import { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import { randomBytes } from "node:crypto"

type Database = Layer.Layer<SqlClient, SqlError>

/** A schema of the run's own, which is removed afterwards. */
const server = (url: Redacted.Redacted): Database => {
  const name = `atlas_${randomBytes(6).toString("hex")}`
  return Layer.effectDiscard(Effect.gen(function*() {
    const sql = yield* SqlClient
    yield* Effect.acquireRelease(
      sql`CREATE SCHEMA ${sql(name)}`,
      () => Effect.orDie(sql`DROP SCHEMA ${sql(name)} CASCADE`)
    )
    yield* Console.log(`Atlas on PostgreSQL, in the temporary schema ${name}`)
  })).pipe(Layer.provideMerge(Layers.postgres({ url, startupParameters: { search_path: name } })))
}

const embedded: Database = Layer.unwrap(Effect.gen(function*() {
  yield* Console.log("Atlas on embedded PGlite (set DATABASE_URL to use a server)")
  const Pglite = yield* Effect.promise(() => import("effect-picard/pglite"))
  return Pglite.layer()
}))

export const database = Layer.unwrap(
  Config.Redacted("DATABASE_URL").pipe(Config.map(server), Config.withDefault(embedded))
)
