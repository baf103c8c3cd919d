import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { type Entity, splitLevels } from "../../sql/read/assemble.ts"
import type { Level } from "../../sql/read/level.ts"
import { compileSelect, ROOT } from "../../sql/read/select.ts"
import type { Rows } from "../../sql/statement.ts"
import { typed } from "../connection/methods.ts"
import type { CommonError, Operation, Steps } from "../connection/operation.ts"
import { openSnapshot } from "../rows/cursor.ts"
import type { RowError } from "../rows/hooks.ts"
import { checkLock, finish } from "../rows/read.ts"

const BATCH = 1000

/** Opens the cursor of `Filter.stream`, which lives as long as the scope. */
export const openStream = Effect.fnUntraced(
  function*(
    operation: Operation,
    level: Level
  ): Steps<Stream.Stream<Entity, CommonError | RowError>, never, Scope.Scope> {
    checkLock(operation, level)
    const select = compileSelect(operation.draft(), level, { byRoot: true })
    if (operation.previewing) yield* operation.run(select.statement)
    const fetch = yield* (yield* openSnapshot(operation)).cursor(select.statement, BATCH)

    return Stream.paginate([] as Rows, (waiting) =>
      typed(Effect.gen(function*() {
        const fetched = yield* fetch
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
