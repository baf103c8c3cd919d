/**
 * COPY, for data sets too large to hold in memory. Each call opens a connection of its own, with the settings of the
 * `PgClient`, and so fails inside a transaction. It is a separate entry, as it needs `pg` and `pg-copy-streams`.
 */
import { PgClient } from "@effect/sql-pg/PgClient"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import type { Fragment } from "effect/sql/Statement"
import * as Stream from "effect/Stream"
import type { ForeignKeyError, QueryError, ValidationError } from "./errors.ts"
import { fromUser, type Keyless, withOperation } from "./layers/connection/methods.ts"
import type { Operation, Task } from "./layers/connection/operation.ts"
import { asQueryError } from "./layers/connection/sqlErrors.ts"
import { querySql, readRows } from "./layers/copy/read.ts"
import { openSession, type Session } from "./layers/copy/session.ts"
import { checkWritable, writeRows } from "./layers/copy/write.ts"
import type { RowError } from "./layers/rows/hooks.ts"
import { tableOf } from "./model/describe/describe.ts"
import { checkOptions, invalid, kindOf } from "./model/problems.ts"
import type { NoStrays, Walk } from "./model/request/reach.ts"
import type { FilterRequest, FilterResult } from "./model/request/types.ts"
import type { Any, CreateInput } from "./model/shapes.ts"
import type { Inserts, ReadError, ReadNeeds, Write } from "./services/calls.ts"
import type { Entity } from "./sql/read/assemble.ts"
import { CRITERIA, levelOf, type RawRequest, SLICE } from "./sql/read/level.ts"
import { copyRawInto, copyRawOut, InlineDraft, type ReadRawOptions, type WriteRawOptions } from "./sql/write/copy.ts"

export type { ReadRawOptions, WriteRawOptions }

/** `plan` checks the arguments, before there is a connection, and gives what to do with one. */
const writing = <E, R>(
  name: string,
  plan: () => (session: Session) => Task<number, E, R>
): Task<number, E, R | PgClient> =>
  PgClient.use((sql) =>
    withOperation(sql, (operation) => {
      const body = plan()
      return Effect.flatMap(
        openSession(operation, name, "READ WRITE"),
        (session) => Effect.tap(body(session), session.commit())
      )
    })
  ).pipe(Effect.scoped, Effect.withSpan(name, {}, { captureStackTrace: false }))

const reading = <A, E>(
  name: string,
  plan: (operation: Operation) => (session: Session) => Stream.Stream<A, E>
): Stream.Stream<A, Keyless<E>, PgClient> =>
  PgClient.use((sql) =>
    withOperation(sql, (operation) => {
      const body = plan(operation)
      return Effect.map(openSession(operation, name, "READ ONLY"), body)
    })
  ).pipe(Stream.unwrap, Stream.mapError(asQueryError), Stream.withSpan(name))

const streamOf = <E, R>(
  path: string,
  items: Stream.Stream<unknown, E, R> | Iterable<unknown>
): Stream.Stream<unknown, E, R> => {
  if (Stream.isStream(items)) return items
  if (Predicate.isIterable(items) && typeof items !== "string") return Stream.fromIterable(items)
  throw invalid(path, `expected a Stream or an iterable, but got ${kindOf(items)}.`)
}

/**
 * Inserts all of `rows` or none, and returns their number. Each is treated as by `Store.createMany`, but memory holds
 * only a batch. A model with an insert hook is refused.
 */
export const write = <M extends Any, E = never, R = never>(
  model: M,
  rows: Stream.Stream<NoInfer<CreateInput<M>>, E, R> | Iterable<NoInfer<CreateInput<M>>>
): Write<number, M, Inserts, E, R | PgClient> =>
  writing("Copy.write", () => {
    const table = tableOf(model)
    checkWritable(table)
    const inputs = streamOf(table.name, rows)
    return (session) => writeRows(session, table, fromUser(inputs))
  }) satisfies Task<number, RowError, PgClient> as never

/** A request of `Filter.stream`, without includes or a lock. */
export type ReadRequest<M extends Any> = Omit<FilterRequest<M>, "include" | "lock">

type Found<M extends Any, Q> = Walk<M, Q, keyof ReadRequest<M>>

/** The rows that match, from one snapshot, as `Filter.stream` gives them. */
export const read = <M extends Any, const Q extends ReadRequest<M> = {}>(
  model: M,
  request?: Q & NoInfer<NoStrays<Found<M, Q>>>
): Stream.Stream<
  FilterResult<M, Q>,
  QueryError | ValidationError | ReadError<Found<M, Q>>,
  PgClient | ReadNeeds<Found<M, Q>>
> =>
  reading("Copy.read", () => {
    const table = tableOf(model)
    checkOptions(table.name, request ?? {}, [...CRITERIA, ...SLICE, "select", "distinct"])
    const level = levelOf(table, (request ?? {}) as RawRequest)
    return (session) => readRows(session, level)
  }) satisfies Stream.Stream<Entity, Keyless<RowError>, PgClient> as never

/**
 * Loads CSV or text into a table, all of it or none, and returns the number of rows. No model is involved: nothing is
 * scoped to the tenant, stamped, encrypted or validated.
 */
export const writeRaw = <E = never, R = never>(
  table: string,
  data: Stream.Stream<Uint8Array | string, E, R>,
  options: WriteRawOptions = {}
): Effect.Effect<number, E | QueryError | ValidationError | ForeignKeyError, R | PgClient> =>
  writing("Copy.writeRaw", () => {
    const text = copyRawInto("Copy.writeRaw", table, options)
    const bytes = Stream.mapArrayEffect(streamOf("Copy.writeRaw.data", data), (pieces) => {
      const stray = pieces.findIndex((piece) => typeof piece !== "string" && !(piece instanceof Uint8Array))
      return stray >= 0
        ? Effect.fail(invalid("Copy.writeRaw.data", `expected bytes or text, but got ${kindOf(pieces[stray])}.`))
        : Effect.succeed(
          [Buffer.concat(
            pieces.map((piece) => typeof piece === "string" ? Buffer.from(piece) : piece as Uint8Array)
          )] as const
        )
    })
    return (session) => session.copyIn(text, bytes)
  })

/** The result of a query as CSV or text. It is scoped to the tenant only if it is built on `filter.fragment`. */
export const readRaw = (
  query: Fragment,
  options: ReadRawOptions = {}
): Stream.Stream<Uint8Array, QueryError | ValidationError, PgClient> =>
  reading("Copy.readRaw", (operation) => {
    const [text, shown] = [new InlineDraft(operation.caller), operation.draft()].map((draft) =>
      copyRawOut("Copy.readRaw", querySql(draft, "Copy.readRaw.query", query), options)
    )
    return (session) => session.copyOut(text, shown)
  })
