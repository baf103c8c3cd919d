/**
 * PostgreSQL's large objects: binary data of up to 4 TB, read and written at any offset. Each belongs to the tenant
 * that created it, and is not found by any other. Every write is atomic, and takes part in an open transaction.
 */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import { SqlClient } from "effect/sql/SqlClient"
import * as Stream from "effect/Stream"
import { ModelNotFound, type QueryError, type ValidationError } from "../../errors.ts"
import { checkOptions, invalid, kindOf } from "../../model/problems.ts"
import type { Tenancy } from "../../services/Tenancy.ts"
import * as Sql from "../../sql/largeObject.ts"
import { advisoryLock } from "../../sql/locks.ts"
import { wholeNumber } from "../../sql/read/level.ts"
import { tenantName } from "../../sql/tenantName.ts"
import { withOperation } from "../connection/methods.ts"
import type { Operation, Steps, Task } from "../connection/operation.ts"
import { asQueryError } from "../connection/sqlErrors.ts"
import { openSnapshot } from "../rows/cursor.ts"

/** `ModelNotFound` means that this tenant has no object with the id. */
export type Failure = ModelNotFound | QueryError | ValidationError

/** The bytes of one statement: a whole number of the server's pages. */
const PIECE = 512 * 1024

const LAST_OID = 2 ** 32 - 1

const call = <A, E, R>(
  name: string,
  body: (operation: Operation) => Task<A, E, R>
): Effect.Effect<A, E | QueryError | ValidationError, R | SqlClient> =>
  SqlClient.use((sql) => withOperation(sql, body)).pipe(
    Effect.mapError(asQueryError),
    Effect.withSpan(`LargeObject.${name}`, {}, { captureStackTrace: false })
  )

const find = Effect.fnUntraced(function*(operation: Operation, id: number): Steps<void, ModelNotFound> {
  const possible = wholeNumber("LargeObject.id", id) <= LAST_OID
  if (possible && (yield* operation.run(Sql.findObject(operation.caller, id))).length > 0) return
  return yield* new ModelNotFound({
    message: `LargeObject: no large object has id ${id} in this tenant. Check the id.`,
    table: "pg_largeobject",
    criteria: `id ${id}`,
    key: { id: String(id) }
  })
})

/**
 * Writers of one object wait for its lock. PostgreSQL would fail the second of two that touch the same page. The lock
 * comes first, as its holder may unlink the object, and names the tenant, so that no other can hold it.
 */
const changing = <A, E, R>(operation: Operation, id: number, change: Task<A, E, R>): Task<A, E | ModelNotFound, R> =>
  operation.atomic(Effect.gen(function*() {
    const name = `large object ${wholeNumber("LargeObject.id", id)} ${tenantName("LargeObject", operation.caller)}`
    yield* operation.run(advisoryLock(operation.draft(), name))
    yield* find(operation, id)
    return yield* change
  }))

const measure = (operation: Operation, id: number): Task<number> =>
  Effect.map(operation.run(Sql.measureObject(id)), ([[size]]) => Number(size))

/** Writes `data` from `start` on, in pieces of one size however it is cut. Returns the number of bytes. */
const pour = Effect.fnUntraced(
  function*<E, R>(
    operation: Operation,
    id: number,
    start: number,
    data: Stream.Stream<unknown, E, R>
  ): Steps<number, E, R> {
    if (!Stream.isStream(data)) return yield* invalid("LargeObject.data", `expected a Stream, but got ${kindOf(data)}.`)
    const piece = new Uint8Array(PIECE)
    let written = 0
    let held = 0
    const flush = Effect.suspend(() => {
      const statement = Sql.writeObject(id, start + written, piece.slice(0, held))
      written += held
      held = 0
      return operation.run(statement)
    })
    yield* Stream.runForEach(
      data,
      Effect.fnUntraced(function*(bytes): Steps<void> {
        if (!(bytes instanceof Uint8Array)) {
          return yield* invalid("LargeObject.data", `expected a Uint8Array, but got ${kindOf(bytes)}.`)
        }
        for (let taken = 0; taken < bytes.length;) {
          const part = bytes.subarray(taken, taken + PIECE - held)
          piece.set(part, held)
          taken += part.length
          held += part.length
          if (held === PIECE) yield* flush
        }
      })
    )
    if (held > 0) yield* flush
    return written
  }
)

/** Makes an object that holds `data`, or nothing, and returns its id. If `data` fails, there is no object. */
export const create = <E = never, R = never>(
  data: Stream.Stream<Uint8Array, E, R> = Stream.empty
): Effect.Effect<number, E | QueryError | ValidationError, R | SqlClient | Tenancy> =>
  call<number, E, R>("create", (operation) =>
    operation.atomic(Effect.gen(function*() {
      const id = Number((yield* operation.run(Sql.createObject))[0][0])
      yield* operation.run(Sql.labelObject(operation.caller, id))
      yield* pour(operation, id, 0, data)
      return id
    })))

/** Where in the object `write` starts. */
export interface WriteOptions {
  /** Where the first byte goes. The default is 0, and "end" appends. A gap reads as zeros. */
  readonly offset?: number | "end" | undefined
}

/** Writes `data` over what is there, and returns the number of bytes written. The object never shrinks. */
export const write = <E, R>(
  id: number,
  data: Stream.Stream<Uint8Array, E, R>,
  options: WriteOptions = {}
): Effect.Effect<number, E | Failure, R | SqlClient | Tenancy> =>
  call("write", (operation) => {
    checkOptions("LargeObject", options, ["offset"])
    const { offset = 0 } = options
    const start = offset === "end"
      ? Effect.suspend(() => measure(operation, id))
      : Effect.succeed(wholeNumber("LargeObject.offset", offset))
    return changing(
      operation,
      id,
      Effect.flatMap(start, (start) => pour(operation, id, start, data))
    )
  })

/** Which part of the object `read` gives. */
export interface ReadOptions {
  /** The first byte to read. The default is 0. */
  readonly offset?: number | undefined
  /** The most bytes to read. The default is all that follow. */
  readonly length?: number | undefined
}

/** The object's bytes. Outside a transaction, the stream opens one of its own, and so sees one version throughout. */
export const read = (id: number, options: ReadOptions = {}): Stream.Stream<Uint8Array, Failure, SqlClient | Tenancy> =>
  SqlClient.use((sql) =>
    withOperation(sql, (operation) =>
      Effect.gen(function*() {
        checkOptions("LargeObject", options, ["offset", "length"])
        const start = wholeNumber("LargeObject.offset", options.offset ?? 0)
        const end = options.length === undefined ? Infinity : start + wholeNumber("LargeObject.length", options.length)
        const { within } = yield* openSnapshot(operation)
        yield* within(find(operation, id))
        return Stream.paginate(
          start,
          (offset) =>
            Effect.map(within(operation.run(Sql.readObject(id, offset, Math.min(PIECE, end - offset)))), ([[cell]]) => {
              const bytes = cell as unknown as Uint8Array
              const next = bytes.length === PIECE ? Option.some(offset + PIECE) : Option.none()
              return [bytes.length === 0 ? [] : [bytes], next] as const
            })
        )
      }))
  ).pipe(Stream.unwrap, Stream.mapError(asQueryError), Stream.withSpan("LargeObject.read"))

/** The number of bytes in the object. */
export const size = (id: number): Effect.Effect<number, Failure, SqlClient | Tenancy> =>
  call("size", (operation) => Effect.andThen(find(operation, id), measure(operation, id)))

/** Cuts the object to `size` bytes, or fills it up to that with zeros. */
export const truncate = (id: number, size: number): Effect.Effect<void, Failure, SqlClient | Tenancy> =>
  call("truncate", (operation) => {
    const statement = Sql.truncateObject(id, wholeNumber("LargeObject.size", size))
    return Effect.asVoid(changing(operation, id, operation.run(statement)))
  })

/** Deletes the object. Deleting a row that holds its id does not. */
export const unlink = (id: number): Effect.Effect<void, Failure, SqlClient | Tenancy> =>
  call("unlink", (operation) => Effect.asVoid(changing(operation, id, operation.run(Sql.unlinkObject(id)))))
