/** SQL of your own inside a request: values to compute, and the row's fields. */
import type * as Schema from "effect/Schema"
import { FieldReference, SqlValue, type TemplateValue } from "./request/condition.ts"

export type { FieldReference, SqlValue } from "./request/condition.ts"

/**
 * A field of the row, for use in the template of `Sql.value`, `Where.sql` or `Update.sql`. Unlike a bare column name, it
 * means this row inside a subquery too.
 */
export const field = <const Name extends string>(name: Name): FieldReference<Name> => new FieldReference(name)

/**
 * A template tag for a value to `compute`. The result is cast to the column type of `schema`, and decoded by it. The
 * template's values become parameters.
 */
export const value =
  <S extends Schema.ConstraintCodec<unknown, unknown>>(schema: S) =>
  <Name extends string = never>(
    strings: TemplateStringsArray,
    ...values: ReadonlyArray<TemplateValue<Name>>
  ): SqlValue<S["Type"], NoInfer<Name>> => new SqlValue(schema, { strings, values })
