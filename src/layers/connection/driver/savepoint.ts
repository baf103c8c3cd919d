/**
 * The savepoint of one statement. A nested `withTransaction` also makes three spans and a context, for a body that may
 * do anything, which adds about a tenth to a transaction of small writes.
 */
import * as Effect from "effect/Effect"
import * as Semaphore from "effect/Semaphore"
import { activeTransactionConnection, type TransactionConnection } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import type { TransactionSession } from "./transactionSession.ts"

type Level = TransactionConnection.Service

const permits = new WeakMap<Level, Semaphore.Semaphore>()

/** Runs a savepoint of `level` while no sibling has one open, as a rollback of either would undo the other's writes. */
export const exclusively = <A, E, R>(level: Level, savepoint: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> => {
  let permit = permits.get(level)
  if (permit === undefined) permits.set(level, permit = Semaphore.makeUnsafe(1))
  return permit.withPermit(savepoint)
}

/** Undoes `body` if it fails. It must open no savepoint of its own, and so may run no code of the user's that could. */
export const underSavepoint = <A, E>(
  level: Level,
  session: TransactionSession,
  body: Effect.Effect<A, E>
): Effect.Effect<A, E | SqlError> => {
  const depth = level[1] + 1
  // Once the level has ended, its connection may be in another transaction.
  const ifOpen = (control: Effect.Effect<void, SqlError>): Effect.Effect<void, SqlError> =>
    Effect.flatMap(Effect.suspend(() => activeTransactionConnection(level)), () => control)
  return exclusively(
    level,
    Effect.uninterruptibleMask((restore) =>
      Effect.flatMap(
        ifOpen(session.savepoint(depth, true)),
        () =>
          Effect.onExit(restore(body), (exit) =>
            exit._tag === "Success"
              ? ifOpen(session.release(depth))
              : Effect.ignore(Effect.andThen(ifOpen(session.rollbackTo(depth)), ifOpen(session.release(depth)))))
      )
    )
  )
}
