/** Keeps `picard.tenant`, which row-level security policies read, at the tenant of whoever runs a statement. */
import type { PgConnection } from "@effect/sql-pg/PgConnection"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Semaphore from "effect/Semaphore"
import { Tenancy } from "../../services/Tenancy.ts"
import type { Around } from "./session.ts"

const SET = "SELECT set_config('picard.tenant', $1, true)"

/** These read no table, and some must come first, or run in an aborted transaction. Batches are joined by `;`. */
const CONTROL = /^\s*(?:BEGIN|START|SAVEPOINT|RELEASE|ROLLBACK|COMMIT|END|ABORT|SET\s+TRANSACTION)\b[^;]*;?\s*$/i

/** After these the setting may have gone back to an earlier value. */
const UNSETS = /\b(?:BEGIN|START|ROLLBACK|COMMIT|RESET)\b|picard\.tenant/i

/** For one lease of a connection. The setting is local, so it ends with the transaction. */
export const tenantSetting = (connection: PgConnection): Around => {
  // Sibling fibers share a transaction, and none may change the setting between another's check and its statement.
  const turn = Semaphore.makeUnsafe(1)
  let current: string | undefined
  return (text) =>
    Effect.andThen(
      turn.takeScoped(1),
      Effect.withFiber(({ context }) => {
        const wanted = String(Context.getOrUndefined(context, Tenancy)?.tenant ?? "")
        const unsets = UNSETS.test(text)
        if (wanted === current || CONTROL.test(text)) {
          if (unsets) current = undefined
          return Effect.void
        }
        current = undefined
        return Effect.map(connection.queryValues(SET, [wanted]), () => void (current = unsets ? undefined : wanted))
      })
    )
}
