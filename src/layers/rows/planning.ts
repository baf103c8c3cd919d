/** Drives pure planning. */
import * as Effect from "effect/Effect"
import { type Overlapped, PAUSE, type Planning } from "../../deploy/stored/question.ts"
import type { CryptoError } from "../../errors.ts"
import type { Rows } from "../../sql/statement.ts"
import type { Operation, Steps, Task } from "../connection/operation.ts"
import { decryptCells, fingerprint } from "./encryption.ts"

const NO_ROWS: Rows = []

/** Planning keeps the thread for about this long, so that a large deploy does not hold up the process's other calls. */
const SLICE_MILLIS = 1

/** The work yields first, which lets the driver send the statement. */
const overlap = (operation: Operation, { meanwhile, statement }: Overlapped): Task<Rows> =>
  Effect.zipWith(operation.run(statement), Effect.map(Effect.yieldNow, meanwhile), (rows) => rows, { concurrent: true })

/** Answers each question of `planning` until it has its result. */
export const answer: <A, E = never>(operation: Operation, planning: Planning<A, E>) => Task<A, E | CryptoError> = Effect
  .fnUntraced(
    function*<A, E>(operation: Operation, planning: Planning<A, E>): Steps<A, E | CryptoError> {
      let sliceEnd = performance.now() + SLICE_MILLIS
      let turn = planning.next()
      while (!turn.done) {
        const question = turn.value
        if (question === PAUSE) {
          if (performance.now() > sliceEnd) {
            yield* Effect.yieldNow
            sliceEnd = performance.now() + SLICE_MILLIS
          }
          turn = planning.next(NO_ROWS)
        } else if ("error" in question) return yield* Effect.fail(question.error)
        else if ("text" in question) turn = planning.next(yield* operation.run(question))
        else if ("meanwhile" in question) turn = planning.next(yield* overlap(operation, question))
        else {
          if ("statements" in question) question.answers.push(...yield* operation.batch(question.statements))
          else {
            const convert = question.fingerprint ? fingerprint : decryptCells
            yield* convert(operation, question.table, question.fields, question.rows)
          }
          turn = planning.next(NO_ROWS)
        }
      }
      return turn.value
    }
  )
