/** One call of a service: who makes it, and its way to the database. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import { type QueryError, ValidationError } from "../../errors.ts"
import { invalid } from "../../model/problems.ts"
import { Crypto } from "../../services/Crypto.ts"
import { Draft, type Rows, type Statement } from "../../sql/statement.ts"
import { retryIf } from "./retry.ts"
import { type CommonError, Sender, type Task } from "./sender.ts"
import { isOutage } from "./sqlErrors.ts"
import { repeatingStale } from "./stale.ts"
import { inTransaction, transact, transactStatements } from "./transact.ts"

export { type Access, type CommonError, isTraced, Previewed, Previewing, type Task } from "./sender.ts"

export type Steps<A, E = never, R = never> = Effect.fn.Return<A, CommonError | E, R>

interface AtomicOptions {
  readonly begin?: string
  readonly pipelined?: boolean
}

const READ_COMMITTED = "BEGIN ISOLATION LEVEL READ COMMITTED"

export const severalStatements = (): ValidationError =>
  invalid("toSql", "this call takes several statements, which depend on each other's results.")

export class Operation extends Sender {
  get crypto(): Crypto["Service"] | undefined {
    return Context.getOrUndefined(this.context, Crypto)
  }

  draft(): Draft {
    return new Draft(this.caller)
  }

  run(statement: Statement): Task<Rows> {
    const rows = this.send(statement, false)
    const schedule = this.settings.retryReads
    return schedule === undefined || !this.repeatable || this.inTransaction
      ? rows
      : Effect.withFiber(({ context }) =>
        // A stream has opened a transaction since the call began.
        inTransaction(this.sql, context) ? rows : retryIf(rows as Effect.Effect<Rows, QueryError>, isOutage, schedule)
      )
  }

  /** Runs `batchable` statements in order, in one round trip if the driver can. It is for use inside `atomic`. */
  batch(statements: ReadonlyArray<Statement>): Task<Array<Rows>> {
    return statements.length > 1 && this.sql.driver === "pg"
      ? this.sendBatch(statements, false)
      : Effect.forEach(statements, (statement) => this.run(statement))
  }

  /**
   * Runs a statement that writes or locks, after `lock` if there is one. In a
   * transaction it gets a savepoint: if it fails the transaction goes on, and it cannot land in a sibling
   * fiber's savepoint, whose rollback would undo it. Outside one it commits by itself, so a lost connection is
   * `CommitUnknown`.
   */
  runAlone(statement: Statement, lock?: Statement): Task<Rows> {
    const plain = lock === undefined || this.previewing
    if (!this.inTransaction && plain) return this.send(statement, true)
    const undoable = <A>(body: Task<A>): Task<A> => repeatingStale(transactStatements(this.sql, body))
    if (plain) return undoable(this.run(statement))
    const both = this.inTransaction || this.sql.driver !== "pg"
      ? undoable(this.batch([lock, statement]))
      : this.sendBatch([lock, statement], true)
    return Effect.map(both, ([, rows]) => rows)
  }

  /**
   * Runs several statements as one. By default each sees all that was committed before it, as locking relies on. For
   * `pipelined`, see `transact`.
   */
  atomic<A, E, R>(
    body: Effect.Effect<A, E, R>,
    { begin = READ_COMMITTED, pipelined = false }: AtomicOptions = {}
  ): Task<A, E, R> {
    return this.previewing ? Effect.fail(severalStatements()) : transact(this.sql, body, begin, pipelined)
  }
}
