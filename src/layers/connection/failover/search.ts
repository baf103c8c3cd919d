/** Finds, among a client's hosts, the first that answers and is of the kind that `target_session_attrs` asks for. */
import * as PgConnection from "@effect/sql-pg/PgConnection"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Predicate from "effect/Predicate"
import type { SqlError } from "effect/sql/SqlError"
import type { Target } from "../options/hosts.ts"
import { forDriver, type Resolved } from "../options/resolve.ts"
import { codeOf, connectionError } from "../sqlErrors.ts"

export type Kind = Exclude<Target, "prefer-standby">

/** A server, and the kind for which it was taken. */
export interface Choice {
  readonly server: Resolved
  readonly kind: Kind
}

/** Whether the server is gone, starting or stopping. One that refuses a login or is full is up, and so is a busy pool. */
export const isDown = (error: SqlError): boolean => {
  const code = codeOf(error)
  return code === undefined
    ? error.reason._tag === "ConnectionError" && error.reason.operation !== "acquireConnection"
    // A pooler gives 08P01 for a refused login, and for a server that it cannot reach.
    : /^(?:08|57P0)/.test(code) && !/authentication|password|no such|unsupported|max_client_conn/i.test(causeOf(error))
}

const causeOf = ({ reason: { cause, message } }: SqlError): string =>
  (Predicate.hasProperty(cause, "message") && String(cause.message)) ||
  (Predicate.hasProperty(cause, "code") ? String(cause.code) : message ?? "")

const STATE = "SELECT pg_catalog.pg_is_in_recovery(), pg_catalog.current_setting('transaction_read_only') = 'on'"

/** Asks the server whether it is of `kind`, and fails as if it were down if it is not, or does not answer in time. */
export const confirm = (
  connection: PgConnection.PgConnection,
  { kind, server }: Choice
): Effect.Effect<void, SqlError> =>
  // Interrupting the statement would wait for a server that may never answer. It ends when the connection closes.
  Effect.forkDetach(connection.queryValues(STATE, [], false)).pipe(
    Effect.flatMap(Fiber.join),
    Effect.timeoutOrElse({
      duration: server.connectTimeout ?? "5 seconds",
      orElse: () => Effect.fail(connectionError("the server does not answer"))
    }),
    Effect.flatMap(([[standby, readOnly]]) =>
      ({ any: true, "read-write": !readOnly, "read-only": readOnly, primary: !standby, standby })[kind]
        ? Effect.void
        : Effect.fail(connectionError(`the server is not ${kind}`))
    )
  )

/** As in libpq, a server that is up and refuses the login ends the search. */
export const search = Effect.fnUntraced(
  function*(servers: ReadonlyArray<Resolved>, target: Target): Effect.fn.Return<Choice, SqlError> {
    const reasons = new Map<Resolved, string>()
    for (const kind of target === "prefer-standby" ? ["standby", "any"] as const : [target]) {
      for (const server of servers) {
        const error = yield* PgConnection.make(forDriver(server)).pipe(
          Effect.flatMap((connection) => confirm(connection, { kind, server })),
          Effect.scoped,
          Effect.match({ onSuccess: () => undefined, onFailure: (error) => error })
        )
        if (error === undefined) return { kind, server }
        if (!isDown(error)) return yield* error
        reasons.set(server, `${server.host}:${server.port}: ${causeOf(error)}`)
      }
    }
    return yield* connectionError(`No server can be used (${[...reasons.values()].join("; ")})`)
  }
)
