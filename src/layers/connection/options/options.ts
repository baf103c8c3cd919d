/** The driver ignores an option that it does not know, and meets a wrong value only at its first connection. */
import type { PgPoolConfig } from "@effect/sql-pg/PgClient"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Predicate from "effect/Predicate"
import * as Redacted from "effect/Redacted"
import * as Schedule from "effect/Schedule"
import type { SqlError } from "effect/sql/SqlError"
import type { QueryError } from "../../../errors.ts"
import { isEntries, kindOf, Refusal, suggest } from "../../../model/problems.ts"
import type { ConnectHook } from "../driver/client.ts"
import type { QueryHook } from "../driver/observe.ts"
import { connectionError } from "../sqlErrors.ts"

/** The options of `@effect/sql-pg`, and these. `url` is a URL or a libpq keyword string; other options win over it. */
export interface PostgresOptions extends PgPoolConfig {
  /** Runs once on each new connection, before its first use. If it fails, so does the call that waits for it. */
  readonly onConnect?: ConnectHook | undefined
  /** Runs after each statement, raw SQL too, in the caller's fiber. It holds the connection, so it must run no SQL. */
  readonly onQuery?: QueryHook | undefined
  /** Records statements' durations and the pool's state as Effect metrics. */
  readonly metrics?: boolean | undefined
  /** Repeats a read of `Filter`, outside a transaction, whose connection was lost or could not be opened. */
  readonly retryReads?: Schedule.Schedule<unknown, QueryError> | undefined
  /**
   * Fails calls at once while no server can be reached, until an attempt in the background succeeds. `probeInterval` is
   * the wait between those, in real time: one second by default. The breaker is off by default.
   */
  readonly circuitBreaker?: boolean | { readonly probeInterval?: Duration.Input | undefined } | undefined
  /** Sets `picard.tenant` in each transaction, for the policies that `Tables` makes. */
  readonly rowLevelSecurity?: boolean | undefined
  /** Another setting that gets the tenant, such as `app.org`, for policies of your own. It implies `rowLevelSecurity`. */
  readonly tenantSetting?: string | undefined
  /** The server is a Citus coordinator, whose statements must each show their tenant, to reach one shard. */
  readonly distributed?: boolean | undefined
  /** The server for `Database.onReplica`. It takes the primary's options, and with no `url` its address and login. */
  readonly replica?: PgPoolConfig | undefined
}

type Kind = readonly [fits: (value: unknown) => boolean, expected: string]

type Kinds<Options> = Readonly<Record<keyof Options, Kind>>

export const text: Kind = [Predicate.isString, "a string"]
const flag: Kind = [Predicate.isBoolean, "true or false"]
const object: Kind = [Predicate.isObject, "an object"]
const callback: Kind = [Predicate.isFunction, "a function"]
const schedule: Kind = [Schedule.isSchedule, "a Schedule"]
const duration: Kind = [
  (value) => Option.isSome(Duration.fromInput(value as Duration.Input)),
  `a duration, such as "5 seconds"`
]
/** The dot keeps it from being one of the server's own, such as `role`. */
const customSetting: Kind = [
  (value) => Predicate.isString(value) && /^[a-z_][\w$]*(?:\.[a-z_][\w$]*)+$/i.test(value),
  `the name of a setting with a dot in it, such as "app.org"`
]
const from = (least: number): Kind => [
  (value) => Number.isInteger(value) && (value as number) >= least,
  `a whole number from ${least}`
]

/** The type makes this list follow the driver's. */
export const DRIVER: Kinds<PgPoolConfig> = {
  url: [Redacted.isRedacted, "wrapped in Redacted.make"],
  host: text,
  port: from(1),
  path: text,
  stream: callback,
  ssl: [(value) => Predicate.isBoolean(value) || Predicate.isObject(value), "true, false or Node's TLS options"],
  database: text,
  username: text,
  password: [(value) => Redacted.isRedacted(value) || Effect.isEffect(value), "wrapped in Redacted.make"],
  applicationName: text,
  startupParameters: object,
  startupOptions: text,
  spanAttributes: object,
  transformResultNames: callback,
  transformQueryNames: callback,
  transformJson: flag,
  types: object,
  multiplex: flag,
  multiplexConcurrency: from(1),
  prepare: flag,
  preparedStatementCacheSize: from(0),
  maxMessageSize: from(1),
  maxConnections: from(1),
  minConnections: from(0),
  connectTimeout: duration,
  acquireTimeout: duration,
  idleTimeout: duration,
  connectionTTL: duration,
  keepAlive: duration,
  connectRetrySchedule: schedule,
  onAcquire: [Effect.isEffect, "an Effect"]
}

export const POSTGRES: Kinds<PostgresOptions> = {
  ...DRIVER,
  onConnect: callback,
  onQuery: callback,
  metrics: flag,
  retryReads: schedule,
  circuitBreaker: [(value) => Predicate.isBoolean(value) || isEntries(value), "true, false or an object"],
  rowLevelSecurity: flag,
  tenantSetting: customSetting,
  distributed: flag,
  replica: object
}

/** The options that are not undefined. Throws a `Refusal`, which shows no value. */
export const given = <Options extends object>(options: Options, kinds: Kinds<NoInfer<Options>>): Options => {
  if (!isEntries(options)) throw new Refusal(`expected an object of options, but got ${kindOf(options)}.`)
  const entries = Object.entries(options).filter(([, value]) => value !== undefined)
  for (const [name, value] of entries) {
    if (!Object.hasOwn(kinds, name)) {
      throw new Refusal(`there is no option ${name}. ${suggest(name, Object.keys(kinds))}`)
    }
    const [fits, expected] = kinds[name as keyof Options]
    if (!fits(value)) throw new Refusal(`${name} must be ${expected}.`)
  }
  return Object.fromEntries(entries) as Options
}

/** Undefined if the client has no circuit breaker. Throws a `Refusal`. */
export const probeIntervalOf = ({ circuitBreaker = false }: PostgresOptions): Duration.Input | undefined => {
  if (circuitBreaker === false) return undefined
  const { probeInterval = "1 second" } = given(circuitBreaker === true ? {} : circuitBreaker, {
    probeInterval: duration
  })
  const millis = Duration.toMillis(probeInterval)
  if (millis > 0 && millis < Infinity) return probeInterval
  throw new Refusal("probeInterval must be more than zero, and finite.")
}

/** Whether the client tells the server the tenant. Throws a `Refusal` if the options disagree. */
export const setsTenant = ({ rowLevelSecurity, tenantSetting }: PostgresOptions): boolean => {
  if (rowLevelSecurity === false && tenantSetting !== undefined) {
    throw new Refusal("tenantSetting is never set while rowLevelSecurity is false. Remove one of the two.")
  }
  return rowLevelSecurity ?? tenantSetting !== undefined
}

/** Runs `read`, and turns its `Refusal` into the error of a client's layer. `subject` starts the message. */
export const readSettings = <A>(subject: string, read: () => A): Effect.Effect<A, SqlError> =>
  Effect.try({
    try: read,
    catch: (error) => {
      if (!(error instanceof Refusal)) throw error
      return connectionError(`${subject} settings: ${error.message}`)
    }
  })
