/**
 * Planning is pure. When it needs something from the database or from `Crypto`, it yields a question, and the layer
 * that drives it sends back the answer.
 */
import type { Field, Table } from "../../model/table.ts"
import type { Rows, Statement } from "../../sql/statement.ts"

/** Asks for the cells of `fields`, which stand at their own indexes in `rows`, to be decrypted in place. */
export interface Encrypted {
  readonly table: Table
  readonly fields: ReadonlyArray<Field>
  readonly rows: ReadonlyArray<Array<unknown>>
  /** They are plain text, and are to be replaced by digests that depend on the key. */
  readonly fingerprint?: true
}

/** A statement, and work that does not need its rows, to be done while the server is busy with it. */
export interface Overlapped {
  readonly statement: Statement
  readonly meanwhile: () => void
}

/** Asks for `batchable` statements to be run in order, and for each one's rows to be added to `answers`. */
export interface Batch {
  readonly statements: ReadonlyArray<Statement>
  readonly answers: Array<Rows>
}

/** Marks a place in long work at which other fibers may be let in. */
export const PAUSE = Symbol("pause")

export type Question = Statement | Encrypted | Overlapped | Batch | typeof PAUSE

/** Ends the planning. Only a `ValidationError` may be thrown, since every call can fail with that. */
export interface Failed<E> {
  readonly error: E
}

export type Planning<A, E = never> = Generator<Question | Failed<E>, A, Rows>

export function* fail<E>(error: E): Planning<never, E> {
  for (;;) yield { error }
}

/** The rows of each statement. They share a round trip, but each sees what was committed before it began. */
export function* askAll(statements: ReadonlyArray<Statement>): Planning<Array<Rows>> {
  const answers: Array<Rows> = []
  yield { statements, answers }
  return answers
}

/** Work that asks nothing. */
export type Pausing<A> = Generator<typeof PAUSE, A>

export const withoutPauses = <A>(work: Pausing<A>): A => {
  for (;;) {
    const turn = work.next()
    if (turn.done) return turn.value
  }
}
