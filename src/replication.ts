/**
 * A model's committed changes, by logical replication. A slot keeps them on the server until they are acknowledged. It
 * is a separate entry, as it needs `pg` and `pg-logical-replication`.
 */
import { PgClient } from "@effect/sql-pg/PgClient"
import type * as DateTime from "effect/DateTime"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import type { CryptoError, QueryError, ValidationError } from "./errors.ts"
import { type Keyless, typed, withOperation } from "./layers/connection/methods.ts"
import type { Operation, Task } from "./layers/connection/operation.ts"
import { asQueryError } from "./layers/connection/sqlErrors.ts"
import { decodeChanges, storedOf } from "./layers/replication/decode.ts"
import { faithfulness } from "./layers/replication/faithful.ts"
import { openFeed } from "./layers/replication/feed.ts"
import * as Slots from "./layers/replication/slots.ts"
import { tableOf } from "./model/describe/describe.ts"
import type { Any, FieldWith, IfTenant, Row } from "./model/shapes.ts"
import type { Table } from "./model/table.ts"
import type { IfAny } from "./services/calls.ts"
import type { Crypto } from "./services/Crypto.ts"
import type { Tenancy } from "./services/Tenancy.ts"
import { listSlots } from "./sql/replication.ts"

type Call<A, M> = Effect.Effect<A, QueryError | ValidationError, PgClient | IfTenant<M, Tenancy>>

const call = <A, M extends Any>(
  name: string,
  model: M,
  body: (operation: Operation, table: Table) => Task<A>
): Call<A, M> =>
  PgClient.use((sql) => withOperation(sql, (operation) => body(operation, tableOf(model)))).pipe(
    Effect.mapError(asQueryError),
    Effect.withSpan(`Replication.${name}`, {}, { captureStackTrace: false })
  )

/**
 * Starts to keep the changes of `model` for this tenant, unless the slot does so already. It sets the table's replica
 * identity to FULL, and makes a publication of the same name. The server keeps its log until the slot is read or
 * dropped.
 */
export const createSlot = <M extends Any>(model: M, name: string): Call<void, M> =>
  call("createSlot", model, (operation, table) => Slots.createSlot(operation, table, name))

/** Drops the slot and its publication, if they exist. It fails while the slot is being read. */
export const dropSlot = <M extends Any>(model: M, name: string): Call<void, M> =>
  call("dropSlot", model, (operation, table) => Slots.dropSlot(operation, table, name))

/** A replication slot of the model and the tenant. */
export interface Slot {
  readonly name: string
  /** Whether it is being read. */
  readonly active: boolean
  /** Whether the server has discarded log that it needed. It must then be made anew. */
  readonly lost: boolean
  /** The size of the log that the server keeps for it. */
  readonly retainedBytes: number
}

/** The slots of `model` for this tenant, by name. */
export const slots = <M extends Any>(model: M): Call<Array<Slot>, M> =>
  call(
    "slots",
    model,
    (operation, table) =>
      Effect.map(
        operation.run(listSlots(table, operation.caller)),
        (rows) =>
          rows.map(([name, active, lost, bytes]) => ({
            name: name as string,
            active: active === "true",
            lost: lost === "true",
            retainedBytes: Number(bytes)
          }))
      )
  )

/** A row without its computed fields, which PostgreSQL sends only from version 18 on. */
export type ChangedRow<M extends Any> = Omit<Row<M>, FieldWith<M, "computed">>

/** A committed change to the tenant's rows. It comes again after a restart unless it was acknowledged. */
export type Change<M extends Any> =
  & (
    | { readonly _tag: "Insert"; readonly row: ChangedRow<M> }
    | { readonly _tag: "Update"; readonly row: ChangedRow<M>; readonly old: ChangedRow<M> }
    | { readonly _tag: "Delete"; readonly row: ChangedRow<M> }
    | { readonly _tag: "Truncate" }
  )
  & {
    /** Sorts as the changes do, and is the same when a change comes again. */
    readonly position: string
    readonly committedAt: DateTime.Utc
    /** Run it once the change is handled, in any order. The slot never passes a change for which it has not run. */
    readonly acknowledge: Effect.Effect<void>
  }

const feed = (model: Any, slot: string): Stream.Stream<unknown, Keyless<CryptoError>, PgClient> =>
  PgClient.use((sql) =>
    withOperation(sql, (operation) =>
      Effect.gen(function*() {
        const table = tableOf(model)
        Slots.checkNoTransaction(operation, table)
        const confirmed = yield* Slots.confirmedOf(operation, table, slot)
        const stored = yield* storedOf(operation, table)
        const check = yield* faithfulness(operation, table)
        return (yield* openFeed(sql.config, slot, confirmed)).pipe(
          Stream.mapEffect((batch) => typed(Effect.andThen(check(batch), decodeChanges(operation, stored, batch)))),
          Stream.flattenIterable
        )
      }))
  ).pipe(Stream.unwrap, Stream.mapError(asQueryError), Stream.withSpan("Replication.changes"))

/**
 * The slot's changes in the order of their commits, from the first transaction that is not wholly acknowledged. Each
 * comes at least once. A lost connection fails the stream, and `Stream.retry` resumes it.
 */
export const changes = <M extends Any>(model: M, slot: string): Stream.Stream<
  Change<M>,
  QueryError | ValidationError | IfAny<M, "encrypted", CryptoError>,
  PgClient | IfTenant<M, Tenancy> | IfAny<M, "encrypted", Crypto>
> =>
  // Whether there are secrets to decrypt follows from the model, as the type of its rows does.
  feed(model, slot) as never
