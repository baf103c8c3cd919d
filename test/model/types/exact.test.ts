import { expect, it } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Deploy, Field, Filter, Model, Store, Transaction, Where } from "effect-picard"
import { createTables, query, suite } from "../../support/harness.ts"
import { Every, rows } from "./everyType.ts"
import { samples, unordered } from "./samples.ts"

const orderBy = { id: "asc" }

const inOddSession = (body) =>
  Transaction.run(Effect.andThen(
    query(`SELECT set_config('TimeZone', 'Asia/Kathmandu', true), set_config('DateStyle', 'SQL, DMY', true),
      set_config('IntervalStyle', 'sql_standard', true), set_config('bytea_output', 'escape', true)`),
    Effect.gen(body)
  ))

suite("every column type", [Every], (test) => {
  test("is created as the type it names", function*() {
    const columns = yield* query(
      "SELECT attname::text, format_type(atttypid, atttypmod) FROM pg_attribute WHERE attrelid = 'every'::regclass"
    )
    const types = Object.fromEntries(columns.map(Object.values))
    for (const [name, [, sql]] of Object.entries(samples)) {
      expect([types[name], types[`${name}_list`], types[`${name}_grid`]]).toEqual([sql, `${sql}[]`, `${sql}[]`])
    }
  })

  test("comes back exactly from single writes, at the top level and in includes", function*() {
    const [store, filter] = [yield* Store, yield* Filter]
    expect(yield* store.create(Every, { ...rows[0], parentId: null })).toEqual({ ...rows[0], parentId: null })
    expect(yield* store.save(Every, rows[0])).toEqual(rows[0])
    for (const row of rows.slice(1)) expect(yield* store.create(Every, row)).toEqual(row)
    expect(yield* filter.byId(Every, 0, { include: { parent: true, children: { orderBy } } }))
      .toEqual({ ...rows[0], parent: rows[0], children: rows })
  })

  test("is stored as what it means", function*() {
    yield* (yield* Deploy).apply(Every, rows.slice(0, 1))
    const checks = [
      "real = 0.1::real",
      "bytea = '\\x00225cff'",
      "timestamp = make_timestamp(2024, 3, 10, 2, 30, 0)",
      "extract(epoch FROM timestamptz) = 1730611800.123",
      "interval::text = make_interval(1, 2, 0, 3, 4, 5, 6.000007)::text",
      "jsonb #> '{__proto__,a}' = '1'",
      "jsonb_list[2] -> 1 = '1.5'",
      "text_list[2] = 'NULL' AND text_list[16] IS NULL AND text_grid[2][5] = chr(92) || chr(34)",
      "hstore -> chr(92) = chr(92)",
      "((nested).place).street_name = chr(34) || chr(92) || ','",
      "(composite).street_name IS NULL AND (composite_list[2]).street_name = ''",
      "numrange = numrange(9.5, 10.5, '(]')",
      "enum_list[3] = 'NULL'"
    ].map((check) => check.replace(/^(real|timestamp|interval)\b/, "every.$1"))
    const [{ passed }] = yield* query(`SELECT ARRAY[${checks.join(", ")}] AS passed FROM every`)
    expect(checks.filter((_, i) => passed[i] !== true)).toEqual([])
  })

  test("is exact, and unchanged in a repeated deploy, whatever the session's settings", function*() {
    const [deploy, filter] = [yield* Deploy, yield* Filter]
    const settled = function*() {
      expect(yield* filter.many(Every, { orderBy })).toEqual(rows)
      expect(yield* deploy.apply(Every, rows)).toMatchObject({ updated: 0, unchanged: rows.length })
    }
    yield* inOddSession(function*() {
      yield* deploy.apply(Every, rows)
      yield* settled()
    })
    yield* settled()
  })

  test("is seen to change by a deploy", function*() {
    const deploy = yield* Deploy
    yield* deploy.apply(Every, rows)
    const moved = rows.map(({ id }) => ({ ...rows[(id + 1) % rows.length], id }))
    yield* deploy.apply(Every, moved)
    expect(yield* (yield* Filter).many(Every, { orderBy })).toEqual(moved)
  })

  test("finds its row by equality, by a list and by containment", function*() {
    yield* (yield* Deploy).apply(Every, rows)
    const filter = yield* Filter
    const found = function*(id, condition) {
      const where = Object.assign({}, ...Object.entries(samples).map(([name, [, , values]]) => condition(name, values)))
      expect(yield* filter.many(Every, { where, select: ["id"] })).toEqual([{ id }])
    }
    yield* inOddSession(function*() {
      for (const id of [0, 1]) {
        for (const wrap of [(value) => value, (value) => Where.in([value])]) {
          for (const suffix of ["", "List", "Grid"]) {
            yield* found(id, (name) => ({ [name + suffix]: wrap(rows[id][name + suffix]) }))
          }
        }
      }
      yield* found(0, (name, values) => ({ [`${name}List`]: Where.contains([values[1]]) }))
    })
  })

  test("serves as a lookup key", function*() {
    const deploy = yield* Deploy
    const entries = Object.entries(samples).filter(([name]) => !unordered.includes(name))
    for (const [index, part] of [entries.slice(0, 17), entries.slice(17, 34), entries.slice(34)].entries()) {
      const Keyed = Model.table(`keyed${index}`, {
        id: Schema.Int.pipe(Field.primaryKey, Field.generated),
        ...Object.fromEntries(part.map(([name, [schema]]) => [name, Schema.NullOr(schema).pipe(Field.lookup)]))
      })
      yield* createTables([Keyed])
      const records = part.flatMap(([name, [, , values]]) => values.map((value) => ({ [name]: value })))
      expect(yield* deploy.apply(Keyed, records)).toMatchObject({ inserted: records.length })
      expect(yield* deploy.apply(Keyed, records)).toMatchObject({ inserted: 0, unchanged: records.length })
    }
  })
})

it("every column type goes through a document's JSON and back", () => {
  const Documents = Schema.Array(Model.document(Every))
  // JSON.stringify writes a negative zero as 0.
  const text = JSON.stringify(Schema.encodeSync(Documents)(rows), (_, value) => Object.is(value, -0) ? "-zero" : value)
  expect(Schema.decodeSync(Documents)(JSON.parse(text.replaceAll("\"-zero\"", "-0")))).toEqual(rows)
})
