import { expect, it } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Column, Deploy, Field, Filter, Model, Store, Tables, Where } from "effect-picard"
import { column } from "../../layers/store/support.ts"
import { introspected } from "../../schema/introspect/support.ts"
import { item, migrate, run } from "../../schema/support.ts"
import { createTables, query, suite } from "../../support/harness.ts"
import { samples } from "./samples.ts"

const xy = (x, y) => ({ x, y })
const span = (lower, upper) => ({ lower, upper })
const messageOf = (effect) => Effect.map(Effect.flip(effect), ({ message }) => message)

/** Stores `values` in a new table, and gives a function from a condition to the positions of those that meet it. */
const holding = Effect.fnUntraced(function*(name, value, values) {
  const Held = Model.table(`${name}_held`, { id: Column.integer.pipe(Field.primaryKey), value })
  yield* createTables([Held])
  yield* (yield* Store).createMany(Held, values.map((one, id) => ({ id, value: one })))
  const filter = yield* Filter
  return (condition) =>
    Effect.map(
      filter.many(Held, { where: { value: condition }, orderBy: { id: "asc" } }),
      (rows) => rows.map(({ id }) => id)
    )
})

suite("shapes, bits, paths and multiranges", [], (test) => {
  test("equality is exact, where PostgreSQL's own compares areas or is missing", function*() {
    for (const name of ["point", "line", "lseg", "box", "path", "polygon", "circle", "xml", "varbit"]) {
      const [schema, , [first, second]] = samples[name]
      const find = yield* holding(name, schema, [first, second])
      expect([name, yield* find(first), yield* find(Where.ne(first)), yield* find(Where.in([second, second]))])
        .toEqual([name, [0], [1], [1]])
    }
  })

  test("a coordinate of any size is spelt as the server spells it", function*() {
    let seed = 1
    const next = () => (seed = seed * 48_271 % 2_147_483_647) / 2_147_483_647
    const points = Array.from({ length: 630 }, (_, i) => i - 323).flatMap((power) => [
      xy(Number(`1e${power}`), -Number(`${next()}e${power}`)),
      xy(2 ** power, Number(`${Math.ceil(next() * 9999)}e${Math.abs(power) % 30}`)),
      xy(2 ** 50 + power / 4, next() * 2 ** (53 + Math.abs(power) % 20))
    ])
    const find = yield* holding("point", Column.point, points)
    expect(yield* find(Where.notIn(points))).toEqual([])
  })

  test("containment finds paths below a path, points in shapes and values in multiranges", function*() {
    const paths = yield* holding("ltree", Column.ltree, ["a", "a.b", "a.b.c", "ab"])
    expect([yield* paths(Where.containedBy("a.b")), yield* paths(Where.contains("a.b"))]).toEqual([[1, 2], [0, 1]])
    for (const name of ["box", "polygon", "circle"]) {
      const find = yield* holding(name, samples[name][0], samples[name][2])
      expect(yield* find(Where.contains(xy(0.5, 0.5)))).toEqual([0])
    }
    const ranges = yield* holding("ranges", Column.int4multirange, [[span(1, 3), span(7, 9)], [span(3, 7)]])
    expect(yield* ranges(Where.contains(7))).toEqual([0])
    expect(yield* ranges(Where.contains([span(4, 6)]))).toEqual([1])
    expect(yield* ranges(Where.containedBy([span(0, 8)]))).toEqual([1])
    expect(yield* ranges(Where.overlaps([span(2, 4)]))).toEqual([0, 1])
  })

  test("areas contain and overlap each other, and points lie in areas", function*() {
    const square = (low, high) => ({
      box: { low: xy(low, low), high: xy(high, high) },
      polygon: [xy(low, low), xy(low, high), xy(high, high), xy(high, low)],
      circle: { center: xy((low + high) / 2, (low + high) / 2), radius: (high - low) / 2 }
    })
    const points = yield* holding("point", Column.point, [xy(2, 2), xy(20, 20)])
    for (const name of ["box", "polygon", "circle"]) {
      const find = yield* holding(name, samples[name][0], [square(0, 4)[name], square(10, 14)[name]])
      expect(yield* find(Where.contains(square(1, 3)[name]))).toEqual([0])
      expect(yield* find(Where.containedBy(square(9, 15)[name]))).toEqual([1])
      expect(yield* find(Where.overlaps(square(1, 13)[name]))).toEqual([0, 1])
      expect(yield* points(Where.containedBy(square(0, 4)[name]))).toEqual([0])
      expect(yield* messageOf(find(Where.contains(1)))).toContain("For a point, expected { x, y }")
    }
    expect(yield* messageOf(points(Where.contains(xy(1, 1))))).toContain("does not apply to point")
    const paths = yield* holding("ltree", Column.ltree, [])
    expect(yield* messageOf(paths(Where.overlaps("a")))).toContain("does not apply to ltree")
  })

  test("another spelling is read in the usual one, and is no change to a deploy", function*() {
    const Item = item({
      name: Column.text.pipe(Field.lookup),
      ranges: Column.int4multirange,
      mac: Column.macaddr,
      words: Column.tsvector,
      pages: Column.array(Column.xml)
    })
    yield* createTables([Item])
    const deploy = yield* Deploy
    const pages = ["<?xml version=\"1.0\"?><a/>"]
    const given = { name: "a", ranges: [span(7, 9), span(1, 3), span(3, 4)], mac: "08-00-2B-01-02-03", words: "b a b" }
    yield* deploy.apply(Item, [{ ...given, pages }])
    expect(yield* deploy.apply(Item, [{ ...given, pages }])).toMatchObject({ updated: 0, unchanged: 1 })
    expect(yield* deploy.export(Item))
      .toEqual([{ name: "a", ranges: [span(1, 4), span(7, 9)], mac: "08:00:2b:01:02:03", words: "'a' 'b'", pages }])
  })

  test("an array of a custom type is split at that type's delimiter", function*() {
    yield* run("CREATE DOMAIN frame AS box")
    const frames = (options) => Column.array(Schema.NullOr(Column.custom("frame", Schema.String, options)))
    const box = Column.custom("box", Schema.String)
    const Item = item({ box, boxes: Column.array(box), frames: frames({ delimiter: ";" }) })
    yield* createTables([Item])
    const boxes = ["(1,1),(0,0)", "(3,3),(1,1)"]
    const { id } = yield* (yield* Store).create(Item, { box: boxes[0], boxes, frames: [null, ...boxes] })
    expect(yield* column("SELECT area(boxes[2]) + area(frames[2]) FROM item")).toEqual([5])
    const row = yield* (yield* Filter).one(Item, { where: { box: Where.in(boxes) } })
    expect(row).toMatchObject({ id, boxes, frames: [null, ...boxes] })
    expect(yield* (yield* Deploy).apply(Item, [row])).toMatchObject({ unchanged: 1 })
    expect(yield* Tables.check([Item])).toEqual([])
    expect(yield* Tables.check([item({ box, boxes: Column.array(box), frames: frames({}) })]))
      .toMatchObject([{ severity: "error", message: expect.stringContaining("delimiter: \";\"") }])
  })

  test("an array of boxes that was encrypted with commas still opens", function*() {
    const secret = (element) => item({ boxes: Column.array(Schema.NullOr(element)).pipe(Field.encrypted) })
    const boxes = [null, "(1,1),(0,0)", null, "(3,3),(1,1)", "(2,2),(1,1)"]
    yield* createTables([secret(Column.text)])
    yield* (yield* Store).create(secret(Column.text), { boxes })
    expect(yield* (yield* Filter).many(secret(Column.custom("box", Schema.String)))).toMatchObject([{ boxes }])
  })

  test.as("migrator")("a migration never pads or cuts bits", function*() {
    yield* createTables([item({ flags: Column.bit(3) })])
    yield* (yield* Store).create(item({ flags: Column.bit(3) }), { flags: "101" })
    for (const flags of [Column.bit(4), Column.varbit(2)]) {
      expect((yield* Effect.flip(migrate([item({ flags })]))).reason.cause.code).toMatch(/^220/)
    }
    expect(yield* migrate([item({ flags: Column.varbit() })])).toMatchObject([{ destructive: false }])
    expect(yield* column("SELECT flags::text FROM item")).toEqual(["101"])
  })

  test("a shape is refused as a key, and takes a GiST index", function*() {
    expect(yield* messageOf(createTables([item({ at: Column.point.pipe(Field.lookup) })])))
      .toMatch(/^item\.at: at is point, which PostgreSQL cannot put in a key/)
    expect(yield* messageOf(createTables([item({ at: Column.box }, { indexes: [{ fields: ["at"] }] })])))
      .toMatch(/^item\.indexes\[0\]: at is box/)
    const Item = item({ at: Column.box }, { indexes: [{ fields: ["at"], using: "gist" }] })
    yield* createTables([Item])
    expect(yield* Tables.check([Item])).toEqual([])
  })

  test("introspect gives each its Column, and a model that reads it as text still fits", function*() {
    const added = Object.entries(samples).slice(Object.keys(samples).indexOf("macaddr"))
    yield* query(`CREATE TABLE sample (id int PRIMARY KEY, ${added.map(([name, [, sql]]) => `${name} ${sql}`)})`)
    const { exported: { Sample }, source } = yield* introspected({ include: ["sample"] })
    expect(source).not.toContain("custom")
    const row = { id: 1, ...Object.fromEntries(added.map(([name, [, , [value]]]) => [name, value])) }
    expect(yield* (yield* Store).create(Sample, row)).toEqual(row)
    expect(yield* Tables.check([Sample])).toMatchObject([{ message: "no GIN index serves a search of tsvector." }])

    const AsText = Model.table("sample", {
      id: Column.integer.pipe(Field.primaryKey),
      ...Object.fromEntries(added.map(([name, [, sql]]) => [name, Schema.NullOr(Column.custom(sql, Schema.String))]))
    })
    const deploy = yield* Deploy
    expect(yield* Tables.check([AsText])).toEqual([])
    expect(yield* deploy.apply(AsText, yield* deploy.export(AsText))).toMatchObject({ unchanged: 1 })
  })
})

it.each([
  ["bit", "01"],
  ["bit", "012"],
  ["varbit", "1010101010"],
  ["macaddr", "08:00:2b:01:02"],
  ["macaddr8", "08:00:2b:01:02:03"],
  ["ltree", "a..b"],
  ["ltree", "a b"],
  ["int4multirange", [span(2, 1)]],
  ["int4multirange", ["empty"]],
  ["line", { a: 0, b: 1e-7, c: 1 }],
  ["box", { low: xy(0, 2), high: xy(1, 1) }],
  ["box", { low: xy(NaN, 0), high: xy(1, 1) }],
  ["path", { points: [], closed: true }],
  ["polygon", []],
  ["circle", { center: xy(0, 0), radius: -1 }]
])("%s refuses %j, which the server would refuse or alter", (name, value) => {
  expect(Schema.is(samples[name][0])(value)).toBe(false)
})
