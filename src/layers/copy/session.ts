/** A transaction on a connection of its own, which can run COPY. The pool's driver cannot. */
import { PgClient } from "@effect/sql-pg/PgClient"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import pg from "pg"
import copyStreams from "pg-copy-streams"
import { invalid } from "../../model/problems.ts"
import { forwardTenant } from "../../sql/citus.ts"
import type { Caller, Rows, Statement } from "../../sql/statement.ts"
import { applySettings, SESSION_SETTINGS } from "../../sql/write/copy.ts"
import { type CommonError, Operation, type Steps, type Task } from "../connection/operation.ts"
import { settingsOf } from "../connection/settings.ts"
import { connecting, fromPgError } from "./settings.ts"

const AS_TEXT = { getTypeParser: () => (text: string) => text }

/** An operation whose statements go to its own connection. Closing that without `commit` rolls back. */
export class Session extends Operation {
  override readonly caller: Caller
  private readonly client: pg.Client

  constructor(pooled: Operation, client: pg.Client) {
    super(pooled.sql, pooled.context, "write")
    this.caller = { ...pooled.caller, binary: false }
    this.client = client
  }

  override run({ parameters, text }: Statement): Task<Rows> {
    return Effect.tryPromise({
      try: async () => (await this.client.query({ text, values: [...parameters], rowMode: "array" })).rows,
      catch: (cause) => fromPgError(cause, text)
    })
  }

  override batch(statements: ReadonlyArray<Statement>): Task<Array<Rows>> {
    return Effect.forEach(statements, (statement) => this.run(statement))
  }

  execute(text: string): Task<Rows> {
    return this.run({ text, parameters: [] })
  }

  commit(): Task<unknown> {
    return Effect.uninterruptible(this.execute("COMMIT"))
  }

  /** Runs a COPY FROM STDIN, and returns the number of rows. After a failure the connection is only good to close. */
  copyIn<E, R>(text: string, data: Stream.Stream<Uint8Array, E, R>): Task<number, E, R> {
    return Effect.suspend(() => {
      const sink = this.client.query(copyStreams.from(text))
      const failed = Deferred.makeUnsafe<never, CommonError>()
      sink.on("error", (cause) => Deferred.doneUnsafe(failed, Effect.fail(fromPgError(cause, text))))
      // A sink that has failed calls nothing back, and throws if it is used.
      const step = (start: (done: () => void) => void): Task<void> =>
        Effect.callback((resume) => {
          if (!Deferred.isDoneUnsafe(failed)) start(() => resume(Effect.void))
        })
      return Stream.runForEach(data, (bytes) => step((done) => sink.write(bytes, done))).pipe(
        Effect.andThen(step((done) => sink.end(done))),
        Effect.raceFirst(Deferred.await(failed)),
        Effect.map(() => sink.rowCount)
      )
    })
  }

  /** Runs a COPY TO STDOUT, at the pace of its consumer. Errors show `shown`, as `text` may hold values. */
  copyOut(text: string, shown: string): Stream.Stream<Buffer, CommonError> {
    return Stream.suspend(() => {
      const source = this.client.query(copyStreams.to(text))
      // The source reports a failure but stays open, and would throw if it were read.
      source.on("error", (cause) => source.destroy(cause))
      const chunks: AsyncIterator<Buffer> = source[Symbol.asyncIterator]()
      // Ending the iterator would wait for a statement that may be blocked. Closing the connection ends both.
      const next = Effect.tryPromise({ try: () => chunks.next(), catch: (cause) => fromPgError(cause, shown) })
      return Stream.paginate(
        0,
        () => Effect.map(next, ({ done, value }) => done ? [[], Option.none()] : [[value], Option.some(0)])
      )
    })
  }
}

const connect = Effect.fnUntraced(function*(settings: pg.ClientConfig) {
  const client = yield* Effect.acquireRelease(
    // A failure reaches the statement that is running, or else the next one.
    Effect.sync(() => new pg.Client({ ...settings, types: AS_TEXT as never }).on("error", () => {})),
    (client) => Effect.promise(() => client.end())
  )
  yield* Effect.tryPromise({ try: () => client.connect(), catch: (cause) => fromPgError(cause, "connect") })
  return client
})

/** Begins a transaction with the role and settings of the pool's sessions, and the tenant for row-level security. */
export const openSession = Effect.fnUntraced(
  function*(pooled: Operation, path: string, mode: "READ ONLY" | "READ WRITE"): Steps<
    Session,
    never,
    Scope.Scope | PgClient
  > {
    if (pooled.inTransaction) {
      return yield* invalid(
        path,
        "COPY runs on a connection of its own, and cannot take part in the open transaction. " +
          "Call it outside, or use Store.createMany or Filter.stream."
      )
    }
    const settings = yield* pooled.run(SESSION_SETTINGS)
    const session = new Session(pooled, yield* connecting((yield* PgClient).config, {}, connect))
    yield* session.execute(`BEGIN ISOLATION LEVEL READ COMMITTED, ${mode}`)
    const { distributed, tenantSetting } = settingsOf(pooled.sql)
    yield* session.run(applySettings(session.draft(), settings, tenantSetting))
    if (distributed) yield* session.execute(forwardTenant(tenantSetting))
    return session
  }
)
