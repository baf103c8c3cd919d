/** Reads through a cursor, so that memory holds one batch, and the consumer can use the connection between batches. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import { SqlClient } from "effect/sql/SqlClient"
import * as Stream from "effect/Stream"
import { randomUUID } from "node:crypto"
import { type Entity, splitLevels } from "../sql/assemble.ts"
import type { Level } from "../sql/level.ts"
import { compileSelect } from "../sql/select.ts"
import type { Rows } from "../sql/statement.ts"
import { type Operation, Previewing, type Task, typed } from "./operation.ts"
import { checkLock, finish } from "./read.ts"
import * as Transaction from "./Transaction.ts"

const BATCH = 1000
const ROOT = 1

/** Opens the cursor, which lives as long as the scope. */
export const openStream = Effect.fnUntraced(
  function*(
    operation: Operation,
    level: Level
  ): Effect.fn.Return<Stream.Stream<Entity, unknown>, unknown, Scope.Scope> {
    checkLock(operation, level)
    const select = compileSelect(operation.draft(), level, { byRoot: true })
    if (Context.get(operation.context, Previewing)) yield* operation.run(select.statement)
    const name = `"stream ${randomUUID()}"`
    // PGlite has one connection, and a transaction would keep it from the consumer's own calls.
    const held = !operation.inTransaction && operation.sql.driver === "pglite"
    const own = operation.inTransaction || held
      ? undefined
      : yield* Effect.provideService(Transaction.begin({ readOnly: true }), SqlClient, operation.sql)
    const run = (text: string, parameters: ReadonlyArray<unknown> = []): Task<Rows> => {
      const task = operation.run({ text, parameters, bulk: true })
      return own === undefined ? task : own.run(task)
    }

    const { parameters, text } = select.statement
    const declare = run(`DECLARE ${name} NO SCROLL CURSOR ${held ? "WITH HOLD " : ""}FOR ${text}`, parameters)
    yield* Effect.acquireRelease(declare, () => own === undefined ? Effect.ignore(run(`CLOSE ${name}`)) : Effect.void, {
      interruptible: true
    })

    return Stream.paginate([] as Rows, (waiting) =>
      typed(Effect.gen(function*() {
        const fetched = yield* run(`FETCH ${BATCH} FROM ${name}`)
        const done = fetched.length < BATCH
        const rows = waiting.concat(fetched)
        // The last root row's includes may go on in the next batch.
        const last = done || !select.nested
          ? rows.length
          : rows.findLastIndex((row) => row[ROOT] !== rows.at(-1)![ROOT]) + 1
        const entities = yield* finish(operation, select, splitLevels(select, rows.slice(0, last)))
        return [entities, done ? Option.none() : Option.some(rows.slice(last))] as const
      })))
  }
)
