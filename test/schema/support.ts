import { expect } from "@effect/vitest"
import { Effect } from "effect"
import { Model, Tables, Transaction } from "effect-picard"
import { column, owned } from "../layers/store/support.ts"
import { query } from "../support/harness.ts"

export const run = (...statements) => Effect.forEach(statements, (text) => query(text), { discard: true })

/** A tenant's table named "item". */
export const item = (fields, options = {}) => Model.table("item", { ...owned, ...fields }, options)

/** Applies the difference in one transaction, expects none to remain, and gives it. */
export const migrate = Effect.fnUntraced(function*(models, options = {}) {
  const changes = yield* Tables.diff(models, options)
  yield* Transaction.run(run(...changes.map(({ sql }) => sql)))
  expect(yield* Tables.diff(models, options)).toEqual([])
  return changes
})

/** Runs the SQL of every finding, expects no finding to remain, and gives them as lines. */
export const mend = Effect.fnUntraced(function*(models, options = {}) {
  const findings = yield* Tables.check(models, options)
  yield* run(...findings.flatMap(({ sql }) => sql.split(";\n")))
  expect(yield* Tables.check(models, options)).toEqual([])
  return findings.map(({ message, severity, table }) => `${severity} ${table}: ${message}`)
})

/** The columns, constraints, indexes and policies of the current schema. */
export const dump = column(`WITH t AS (
    SELECT * FROM pg_class WHERE relkind = 'r' AND relnamespace = current_schema::text::regnamespace
  )
  SELECT concat_ws(' ', relname, attname, format_type(atttypid, atttypmod), attnotnull, attidentity, attgenerated,
      pg_get_expr(adbin, adrelid),
      (SELECT string_agg(enumlabel, ',' ORDER BY enumsortorder) FROM pg_enum WHERE enumtypid = atttypid))
    FROM t JOIN pg_attribute ON attrelid = t.oid AND attnum > 0 AND NOT attisdropped
      LEFT JOIN pg_attrdef ON adrelid = t.oid AND adnum = attnum
  UNION ALL SELECT concat_ws(' ', relname, conname, pg_get_constraintdef(k.oid))
    FROM t JOIN pg_constraint k ON conrelid = t.oid AND contype <> 'n'
  UNION ALL SELECT pg_get_indexdef(indexrelid) FROM t JOIN pg_index ON indrelid = t.oid
  UNION ALL SELECT relname || ' ' || pg_get_expr(polqual, polrelid) FROM t JOIN pg_policy ON polrelid = t.oid
  ORDER BY 1`)
