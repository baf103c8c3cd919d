import { expect } from "@effect/vitest"
import { Effect, Logger, Redacted } from "effect"
import { Layers, Migrations, Model, Tables, Transaction } from "effect-picard"
import { existsSync, readFileSync } from "node:fs"
import { folderWith } from "../cli/picard.ts"
import { column, owned } from "../layers/store/support.ts"
import { query } from "../support/harness.ts"
import { TestSchema } from "../support/postgres.ts"
import { pgbouncer } from "../support/variant.ts"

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

/** Migrations need a session of their own, which a pooler does not give. */
const directly = (effect) =>
  pgbouncer
    ? TestSchema.use(({ url }) => Effect.provide(effect, Layers.postgres({ url: Redacted.make(url) }), { local: true }))
    : effect

/**
 * Generates migrations and applies them, each that has a down file twice. Expects that file to put the schema back, and
 * no difference to remain. Gives the texts, with `down` undefined where there is none.
 */
export const migrateByFiles = Effect.fnUntraced(
  function*(models, { online = false, ...options } = {}) {
    const dir = yield* folderWith()
    const files = yield* Migrations.generate(models, "change", { ...options, dir, online, allowDataLoss: true })
    const texts = files.map((file) => {
      const down = file.replace(/sql$/, "down.sql")
      return { up: readFileSync(file, "utf8"), down: existsSync(down) ? readFileSync(down, "utf8") : undefined }
    })
    const [before, ids] = [yield* dump, (yield* Migrations.status({ dir })).map(({ id }) => id)]
    const lasting = texts.findLastIndex(({ down }) => down === undefined)
    if (lasting >= 0) yield* Migrations.up({ dir, to: ids[lasting] })
    const start = lasting >= 0 ? yield* dump : before
    yield* Migrations.up({ dir })
    yield* Migrations.down({ dir, to: ids[lasting] ?? 0 })
    // A validation is not undone.
    const validated = (lines) => lines.map((line) => lasting < 0 ? line : line.replace(" NOT VALID", ""))
    expect(validated(yield* dump)).toEqual(validated(start))
    yield* Migrations.up({ dir })
    expect(yield* Tables.diff(models, options)).toEqual([])
    yield* query("DROP TABLE IF EXISTS picard_migrations")
    return texts
  },
  Effect.provide(Logger.layer([])),
  directly
)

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
      AND relname <> 'picard_migrations'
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
