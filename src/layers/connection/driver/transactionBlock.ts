/**
 * A batch as a transaction of its own on Citus, still in one round trip. A worker joins only a transaction that BEGIN
 * has opened. In an implicit one it commits each statement alone, keeps no lock, and hears of no SET LOCAL.
 */
import type { PgConnection } from "@effect/sql-pg/PgConnection"
import * as Effect from "effect/Effect"
import { codeOf } from "../sqlErrors.ts"
import { pin } from "./lease.ts"
import { type Batched, sendBatch, STALE } from "./preparedBatch.ts"

/** It is sent again if a statement of it was stale. The pin keeps other fibers out of a block that has failed. */
export const sendInBlock = (
  connection: PgConnection,
  statements: ReadonlyArray<Batched>
): ReturnType<typeof sendBatch> =>
  Effect.scoped(
    Effect.flatMap(
      pin(connection),
      (pinned) =>
        Effect.suspend(() => sendBatch(pinned, [{ sql: "BEGIN" }, ...statements, { sql: "COMMIT" }], false)).pipe(
          Effect.onError(() => Effect.ignore(pinned.query("ROLLBACK", [], false))),
          Effect.retry({ times: 1, while: (error) => STALE.test(codeOf(error) ?? "") }),
          Effect.map((results) => results.slice(1, -1))
        )
    )
  )
