/** Expressions for the `set` of `Store.update`. The database works them out, so concurrent ones are not lost. */
import { Expression } from "./request/condition.ts"

export type { Expression } from "./request/condition.ts"
export type { Assignments } from "./request/types.ts"

type Amount = number | bigint | string

/** Adds to the stored value. NULL stays NULL. */
export const increment = <V extends Amount>(by: V): Expression<V> => new Expression({ op: "+", operand: by })

/** Subtracts from the stored value. NULL stays NULL. */
export const decrement = <V extends Amount>(by: V): Expression<V> => new Expression({ op: "-", operand: by })

/** Multiplies the stored value. NULL stays NULL. */
export const multiply = <V extends Amount>(by: V): Expression<V> => new Expression({ op: "*", operand: by })

/** An expression in SQL, over the table's column names. Its values become parameters. */
export const sql = (strings: TemplateStringsArray, ...values: ReadonlyArray<unknown>): Expression<never> =>
  new Expression({ op: "sql", template: { strings, values } })
