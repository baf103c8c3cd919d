import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import { SqlClient } from "effect/sql/SqlClient"
import type { QueryError, ValidationError } from "../../errors.ts"
import { checkOptions, invalid } from "../../model/problems.ts"
import { choose, type IntrospectOptions, tenantNames } from "../../schema/introspect/choose.ts"
import { moduleSource } from "../../schema/introspect/source/module.ts"
import { withOperation } from "../connection/methods.ts"
import type { Operation, Steps } from "../connection/operation.ts"
import { asQueryError } from "../connection/sqlErrors.ts"
import { inspect } from "./inspect.ts"

export type { IntrospectOptions }

const LISTS = ["schemas", "include", "exclude"] as const

const isName = (name: unknown): boolean => typeof name === "string" && name !== "" && !name.includes("\0")

const check = (options: IntrospectOptions): void => {
  checkOptions("options", options, [...LISTS, "tenantColumn"])
  for (const option of LISTS) {
    const names = options[option]
    if (names !== undefined && !(Array.isArray(names) && names.every(isName))) {
      throw invalid(option, "expected a list of names, none of them empty.")
    }
  }
  if (options.tenantColumn !== undefined && !Arr.ensure(options.tenantColumn).every(isName)) {
    throw invalid("tenantColumn", "expected the name of a column, or a list of such names.")
  }
}

const run = Effect.fnUntraced(function*(operation: Operation, options: IntrospectOptions): Steps<string> {
  check(options)
  const schemas = options.schemas ?? (yield* inspect(operation, {})).searchPath
  const inspected = yield* inspect(operation, { schemas })
  return moduleSource(choose(inspected, options), inspected.searchPath[0], tenantNames(options))
})

/**
 * The TypeScript source of a module with a model for each table and view. It reads only the system catalogs, and one
 * schema always gives the same text. Partitions, the tables of extensions and the record of migrations are left out,
 * unless `include` has their exact names.
 */
export const introspect = (
  options: IntrospectOptions = {}
): Effect.Effect<string, QueryError | ValidationError, SqlClient> =>
  SqlClient.use((sql) => withOperation(sql, (operation) => run(operation, options))).pipe(
    Effect.mapError(asQueryError),
    Effect.withSpan("Tables.introspect")
  )
