/**
 * A `PgClient` on the driver's pool. The driver's own client shows its connections to no hook, and spends a round trip
 * on each BEGIN, SAVEPOINT and RELEASE.
 */
import * as PgClient from "@effect/sql-pg/PgClient"
import type { PgConnection } from "@effect/sql-pg/PgConnection"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import { Reactivity } from "effect/reactivity/Reactivity"
import type * as Scope from "effect/Scope"
import * as Semaphore from "effect/Semaphore"
import * as Client from "effect/sql/SqlClient"
import type { Borrower, Connection } from "effect/sql/SqlConnection"
import { isSqlError, type SqlError } from "effect/sql/SqlError"
import * as Statement from "effect/sql/Statement"
import { remember } from "../settings.ts"
import { connectionError, fromSqlError } from "../sqlErrors.ts"
import { pin, type Pool, withAcquireTimeout } from "./lease.ts"
import { exclusively } from "./savepoint.ts"
import { type Around, hasEnded, Session } from "./session.ts"
import { Pipelined, TransactionSession } from "./transactionSession.ts"

export type ConnectHook = (sql: Client.SqlClient) => Effect.Effect<unknown, unknown>

export interface Hooks {
  readonly onConnect: ConnectHook | undefined
  readonly around: Around | undefined
  readonly rowLevelSecurity: boolean
  readonly tenantSetting: string | undefined
  readonly distributed: boolean | undefined
}

const hookFailed = (error: unknown): SqlError => {
  const said = isSqlError(error) ? fromSqlError(error, "").message : error instanceof Error ? error.message : error
  return connectionError(`onConnect failed: ${String(said)}`)
}

/** Runs `prepare` before a connection's first use, and closes the connection if that does not succeed. */
const once = (pool: Pool, prepare: (connection: PgConnection) => Effect.Effect<unknown, unknown>) => {
  const states = new WeakMap<PgConnection, Effect.Effect<void, SqlError>>()
  const firstUse = (connection: PgConnection): Effect.Effect<void, SqlError> => {
    let ready = false
    const attempt = Effect.suspend(() => prepare(connection)).pipe(
      Effect.mapBoth({ onFailure: hookFailed, onSuccess: () => void (ready = true) }),
      Effect.onError(() => pool.invalidate(connection))
    )
    // With `multiplex`, several fibers get the new connection at once.
    const guarded = Semaphore.makeUnsafe(1).withPermit(Effect.suspend(() => ready ? Effect.void : attempt))
    const state = Effect.suspend(() => ready ? Effect.void : guarded)
    states.set(connection, state)
    return state
  }
  return (connection: PgConnection) => states.get(connection) ?? firstUse(connection)
}

export const makeClient = Effect.fnUntraced(function*(
  config: PgClient.PgPoolConfig,
  pool: Pool,
  { around, distributed, onConnect, rowLevelSecurity, tenantSetting }: Hooks
): Effect.fn.Return<PgClient.PgClient & Client.SqlClient, SqlError, Scope.Scope | Reactivity> {
  // This opens nothing. It checks the settings, and lends the members that need no connection.
  const plain = yield* PgClient.make({ ...config, minConnections: 0 })
  const reactivity = yield* Reactivity
  const { transformJson, transformQueryNames, transformResultNames } = config
  const common = {
    driver: "pg",
    compiler: PgClient.makeCompiler(transformQueryNames, transformJson),
    transformRows: transformResultNames && Statement.defaultTransforms(transformResultNames, transformJson).array,
    spanAttributes: Object.entries({
      "db.system.name": "postgresql",
      "db.namespace": config.database ?? config.username,
      "server.address": config.host,
      "server.port": config.port,
      ...config.spanAttributes
    }),
    isTransaction: (session: Connection) => !hasEnded(session),
    releaseSavepoint: (name: string) => `RELEASE SAVEPOINT ${name}`
  }

  const prepared = onConnect &&
    once(
      pool,
      (connection) =>
        Client.make({ ...common, acquirer: Effect.succeed(new Session(connection, around)) }).pipe(
          Effect.provideService(Reactivity, reactivity),
          Effect.flatMap(onConnect)
        )
    )
  const onAcquire = plain.config.onAcquire
  const hooked = prepared !== undefined || onAcquire !== undefined
  const get = hooked
    ? Effect.tap(prepared ? Effect.tap(pool.get, prepared) : pool.get, onAcquire ?? Effect.void)
    : pool.get
  // With `multiplex`, the pin waits for the statements of other fibers.
  const reserve = withAcquireTimeout(Effect.flatMap(get, pin), config.multiplex ? config.acquireTimeout : undefined)
  const acquirer = Effect.map(get, (connection) => new Session(connection, around, tenantSetting, distributed))
  const transactionAcquirer = Effect.map(
    reserve,
    (connection) => new TransactionSession(connection, around, rowLevelSecurity, tenantSetting, distributed)
  )

  // Borrowing needs no scope, which makes it the quicker way for one statement.
  const borrower: Borrower | undefined = hooked
    ? undefined
    : (use) => pool.use((connection) => use(new Session(connection, around, tenantSetting, distributed)))

  const client = yield* Client.make({ ...common, acquirer, transactionAcquirer, borrower })
  remember(client, { ownClient: true, borrow: borrower, poolStats: pool.stats })
  const transaction = Client.makeWithTransaction<Client.TransactionConnection, TransactionSession>({
    transactionService: client.transactionService as never,
    spanAttributes: common.spanAttributes,
    acquireConnection: (restore) => restore(transactionAcquirer),
    begin: (session, statement) => session.begin(statement),
    savepoint: (session, depth) => Pipelined.use((pipelined) => session.savepoint(depth, pipelined)),
    releaseSavepoint: (session, depth) => session.release(depth),
    rollbackSavepoint: (session, depth) => session.rollbackTo(depth),
    commit: (session) => session.commit(),
    onCommitFailure: (session) => Effect.ignore(session.rollback()),
    rollback: (session) => session.rollback()
  })
  const withTransaction: typeof transaction = (effect) =>
    Effect.withFiber(({ context }) => {
      const level = Context.getOrUndefined(context, client.transactionService)
      return level === undefined ? transaction(effect) : exclusively(level, transaction(effect))
    })
  const current = Effect.withFiber(({ context }) => {
    const level = Context.getOrUndefined(context, client.transactionService)
    return level === undefined
      ? acquirer
      : Client.activeTransactionConnection(level) as Effect.Effect<Session, SqlError>
  })
  const members: Omit<PgClient.PgClient, keyof Client.Base> = {
    [PgClient.TypeId]: PgClient.TypeId,
    config: plain.config,
    json: plain.json,
    poolStats: pool.stats,
    listen: (channel) => Effect.flatMap(reserve, (connection) => connection.listen(channel)),
    notify: (channel, payload) =>
      Effect.asVoid(Effect.scoped(
        Effect.flatMap(acquirer, (session) => session.executeRaw("SELECT pg_notify($1, $2)", [channel, payload]))
      )),
    queryTextValues: (text, values = []) =>
      Effect.scoped(Effect.flatMap(current, (session) => session.executeTextValues(text, values)))
  }
  return Object.assign(client, members, { withTransaction })
})
