/** Expressions for the `set` of `Store.update`, and the `update` of an upsert. The database works them out, so concurrent ones are not lost. */
import { Expression, type TemplateValue } from "./request/condition.ts"

export type { Expression } from "./request/condition.ts"
export type { Assignments } from "./request/types.ts"

type Amount = number | bigint | string

/** Adds to the stored value. NULL stays NULL. */
export const increment = <V extends Amount>(by: V): Expression<V> => new Expression({ op: "+", operand: by })

/** Subtracts from the stored value. NULL stays NULL. */
export const decrement = <V extends Amount>(by: V): Expression<V> => new Expression({ op: "-", operand: by })

/** Multiplies the stored value. NULL stays NULL. */
export const multiply = <V extends Amount>(by: V): Expression<V> => new Expression({ op: "*", operand: by })

/** An expression in SQL, over `Sql.field`s or column names. Its values become parameters. */
export const sql = <Name extends string = never>(
  strings: TemplateStringsArray,
  ...values: ReadonlyArray<TemplateValue<Name>>
): Expression<never, NoInfer<Name>> => new Expression({ op: "sql", template: { strings, values } })
