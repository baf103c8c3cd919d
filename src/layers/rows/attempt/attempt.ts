/** One try at a write that plans before it writes. */
import * as Effect from "effect/Effect"
import type { Table } from "../../../model/table.ts"
import type { Caller, Rows, Statement } from "../../../sql/statement.ts"
import { Operation, type Task } from "../../connection/operation.ts"
import { paced } from "./pacing.ts"
import type { Checked } from "./tenantLock.ts"

/** The slower ways of writing, for tables that have shown that they need them. */
export interface Precautions {
  /** Each row of a table with triggers gets a statement, as a trigger changes the other rows of one, or their keys. */
  readonly rowByRow: boolean
  /** New rows of these tables get random keys, as the database has turned out to make none. */
  readonly randomKeys: ReadonlySet<Table>
}

/** An operation inside the write's transaction, on which statements can wait to share the next one's round trip. */
export class Attempt extends Operation {
  override readonly caller: Caller
  readonly precautions: Precautions
  /** How many rows it has set out to insert because it found none with their identity. */
  notFound = 0
  /** The tables whose new rows it has sent with no key, for a view, a trigger or a rule to make one. */
  readonly keyless = new Set<Table>()
  /** Whether it has sent new rows together that refer to each other by keys which a trigger could replace. */
  assumedKeys = false
  private readonly queued: Array<Checked> = []

  constructor(operation: Operation, precautions: Precautions) {
    super(operation.sql, operation.context, "write")
    this.caller = operation.caller
    this.precautions = precautions
  }

  /** It checks the versions of its tables, and a table with rules would refuse a guard. */
  protected override get guarded(): boolean {
    return false
  }

  /** Has a `batchable` statement run before the next one. */
  queue(statement: Statement, check: Checked[1] = () => Effect.void): void {
    this.queued.push([statement, check])
  }

  /** Runs what is queued. */
  get flush(): Task<unknown> {
    return this.batch([])
  }

  private pacedIfBulk<A>(statements: ReadonlyArray<Statement>, sent: Task<A>): Task<A> {
    return statements.some(({ bulk }) => bulk) ? paced(this.sql, sent) : sent
  }

  override batch(statements: ReadonlyArray<Statement>): Task<Array<Rows>> {
    return Effect.suspend(() => {
      const queued = this.queued.splice(0)
      const sent = super.batch([...queued.map(([statement]) => statement), ...statements])
      return Effect.flatMap(
        queued.length + statements.length > 1 ? this.pacedIfBulk(statements, sent) : sent,
        (results) =>
          Effect.as(Effect.forEach(queued, ([, check], i) => check(results[i])), results.slice(queued.length))
      )
    })
  }

  override run(statement: Statement): Task<Rows> {
    return Effect.suspend(() =>
      this.queued.length === 0
        ? this.pacedIfBulk([statement], super.run(statement))
        : statement.batchable
        ? Effect.map(this.batch([statement]), ([rows]) => rows)
        : Effect.andThen(this.flush, super.run(statement))
    )
  }

  override count(statement: Statement): Task<number> {
    return Effect.andThen(this.flush, super.count(statement))
  }
}
