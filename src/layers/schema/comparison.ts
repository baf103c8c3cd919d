/** Gets from the database what a comparison with models needs to know. It only reads. */
import * as Effect from "effect/Effect"
import { QueryError } from "../../errors.ts"
import type { Table } from "../../model/table.ts"
import { withTargets } from "../../schema/compare/compare.ts"
import type { Comparison, Same } from "../../schema/compare/difference.ts"
import { tenantPath } from "../../schema/compare/parentKeys.ts"
import {
  namesInUseFrom,
  namesInUseStatement,
  NOTHING,
  spellingStatement,
  speltAlike
} from "../../schema/compare/queries.ts"
import { relatedTo } from "../../schema/compare/relations.ts"
import { typesOf } from "../../schema/desired.ts"
import type { Operation, Steps, Task } from "../connection/operation.ts"
import { inspect } from "./inspect.ts"

/** An expression that the server cannot read, as it needs a column or a label that is yet to come, is no stored one. */
const ask = (operation: Operation, text: string): Task<boolean> =>
  operation.runAlone({ text, parameters: [], bulk: true }).pipe(
    Effect.map(speltAlike),
    Effect.catchIf(
      (error) => error instanceof QueryError && /^(?:22|23|42|0A|3F|55P04)/.test(error.code ?? ""),
      () => Effect.succeed(false)
    )
  )

/**
 * Runs the pure `compare` until every question that it has about expressions has been put to the server. With
 * `thorough` unset, it is told of no type or extension when none of the tables exists.
 */
export const withComparison = Effect.fnUntraced(function*<A>(
  operation: Operation,
  tables: ReadonlyArray<Table>,
  thorough: boolean,
  compare: (comparison: Comparison) => A
): Steps<A> {
  const related = thorough ? tables.flatMap(relatedTo).map(([, target]) => target) : []
  const parents = tables.flatMap(tenantPath).map(({ target }) => target)
  const reached = [...new Set([...withTargets(tables), ...related, ...parents])]
  const { anyExists, taken } = namesInUseFrom(yield* operation.run(namesInUseStatement(operation.draft(), reached)))
  const inspected = thorough || anyExists
    ? yield* inspect(operation, {
      tables: reached.map(({ sql }) => sql),
      // An open table may hang from a tenant's through tables that have no model.
      ancestors: thorough && tables.some(({ tenantRoot }) => tenantRoot === undefined),
      partitionsOf: reached.filter(({ options }) => thorough || options.partitionBy !== undefined).map(({ sql }) =>
        sql
      ),
      types: typesOf(tables).map(({ sql }) => sql)
    })
    : NOTHING
  const answers = new Map<string, boolean>()
  while (true) {
    const open = new Set<string>()
    const same: Same = (a, b, scope) => {
      if (a === b) return true
      const question = spellingStatement(a, b, scope)
      if (!answers.has(question)) open.add(question)
      return answers.get(question) ?? true
    }
    const result = compare({ inspected, same, taken: new Set([...taken, ...tables.map(({ sql }) => sql)]) })
    if (open.size === 0) return result
    for (const question of open) answers.set(question, yield* ask(operation, question))
  }
})
