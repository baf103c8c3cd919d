import * as PgClient from "@effect/sql-pg/PgClient"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Reactivity from "effect/reactivity/Reactivity"
import * as SqlClient from "effect/sql/SqlClient"
import type { Connection } from "effect/sql/SqlConnection"
import * as Stream from "effect/Stream"
import type { Audit } from "../services/Audit.ts"
import type { Crypto } from "../services/Crypto.ts"
import type { Tenancy } from "../services/Tenancy.ts"
import { identity } from "./identity.ts"

/** All that `Transaction` sends. The bare SELECT is how it asks whether the transaction is still sound. */
const CONTROL = /^(?:BEGIN|COMMIT|ROLLBACK|SAVEPOINT|RELEASE|SET TRANSACTION)\b|^SELECT$/

const execute = (text: string): Effect.Effect<Array<never>> =>
  CONTROL.test(text)
    ? Effect.succeed([])
    : Effect.die(new Error(`This test has no database to run this on: ${text}\nUse Testing.layer, or stub the call.`))

const connection: Connection = {
  execute,
  executeRaw: execute,
  executeUnprepared: execute,
  executeValues: execute,
  executeValuesUnprepared: execute,
  executeStream: (text) => Stream.fromIterableEffect(execute(text))
}

export const emptyClient: Layer.Layer<SqlClient.SqlClient> = Layer.effect(
  SqlClient.SqlClient,
  SqlClient.make({
    driver: "none",
    acquirer: Effect.succeed(connection),
    compiler: PgClient.makeCompiler(),
    spanAttributes: []
  })
).pipe(Layer.provide(Reactivity.layer))

/**
 * What code needs beside stubs: the fixed tenant, performer and key, and a `SqlClient` on which a transaction only
 * runs its body. Any other statement is a defect.
 */
export const noDatabase: Layer.Layer<Tenancy | Audit | Crypto | SqlClient.SqlClient> = Layer.merge(
  identity,
  emptyClient
)
