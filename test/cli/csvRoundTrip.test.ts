import { expect, it } from "@effect/vitest"
import { parse } from "csv-parse/sync"
import { Effect, Schema, Stream } from "effect"
import { Column, Field, Model, Relation } from "effect-picard"
import { Readable } from "node:stream"
import { shapeOf } from "../../src/cli/description.ts"
import { documentForm } from "../../src/cli/files/form.ts"
import { writeRecords } from "../../src/cli/files/layouts.ts"
import { openRecords } from "../../src/cli/files/records.ts"
import { Host } from "../../src/cli/host.ts"
import { Every, rows } from "../model/types/everyType.ts"

const written = async (form, records, format = "csv") => {
  let text = ""
  const into = (part) => Effect.sync(() => text += part)
  await Effect.runPromise(
    writeRecords(form, format, Stream.fromIterable(records, { chunkSize: 7 }), into, () => Effect.void)
  )
  return text
}

const readBack = (form, text) =>
  openRecords(form, "-", "csv").pipe(
    Effect.flatMap((file) => file.slice(0, file.count)),
    Effect.provideService(Host, { stdin: Readable.from([Buffer.from(text)]) }),
    Effect.runPromise
  )

const PIECES = [
  ..."'' \"\n\r\t,;|=+-@＝\\{}[]a1.\u001a\u00a0\u2028\ufeff😀",
  ..."$null $absent $empty NULL null \\N true TRUE #N/A 1.23E+15 1,234 007 \r\n {a,b} \\x00ff name sep=; =\"1\""
    .split(" ")
]
const NUMBERS = [0, -0, 1, -5, 1.234, -1.234, 1e21, 5e-324, 0.1 + 0.2]

const dice = (seed) => {
  const below = (limit) => (seed = seed * 48271 % 2147483647) % limit
  const pick = (list) => list[below(list.length)]
  const text = () => Array.from({ length: below(4) }, () => pick(PIECES)).join("")
  /** Each key is absent, null or made. */
  const some = (makers) =>
    Object.fromEntries(
      Object.entries(makers).flatMap(([key, make]) => below(4) === 0 ? [] : [[key, below(4) === 0 ? null : make()]])
    )
  return { below, pick, some, text }
}

/** No cell may be run by a spreadsheet, which reads a negative number as a number. */
const expectSafe = (text, delimiter) => {
  const cells = parse(text, { delimiter, bom: true, record_delimiter: "\n" }).flat()
  expect(cells.filter((cell) => /^([\t\r]|\s*[=+\-@＝])/.test(cell) && !/^-[\d.]+$/.test(cell))).toEqual([])
}

class Folder extends Model.table("folder", {
  id: Column.uuid.pipe(Field.primaryKey, Field.generated),
  name: Schema.NullOr(Schema.String).pipe(Field.lookup, Field.alias("Short Name")),
  parentId: Schema.NullOr(Column.uuid).pipe(Field.lookup),
  twinId: Schema.NullOr(Column.uuid),
  free: Schema.NullOr(Column.jsonb(Schema.Json))
}) {
  static readonly relations = {
    parent: Relation.belongsTo(() => Folder, { foreignKey: "parentId" }),
    twin: Relation.belongsTo(() => Folder, { foreignKey: "twinId", keyMapping: "name" }),
    first: Relation.child(() => Folder, { foreignKey: "twinId" })
  }
}

const flatForm = (fields) => {
  const schema = Schema.Struct(
    Object.fromEntries(Object.entries(fields).map(([key, field]) => [key, Schema.optionalKey(Schema.NullOr(field))]))
  )
  return { model: Folder, table: "flat", schema, shape: shapeOf(schema.ast) }
}

it.each([[1, "csv", ","], [2, "tsv", "\t"], [3, "csv", ","]])(
  "any flat rows come back exactly (seed %i, %s)",
  async (seed, format, delimiter) => {
    const { pick, some, text } = dice(seed)
    const makers = {
      "name": text,
      "=a.b": text,
      "Name": text,
      "n": () => pick(NUMBERS),
      "b": () => pick([true, false])
    }
    const { Boolean, Number, String } = Schema
    const wide = flatForm({ "name": String, "=a.b": String, "Name": String, "n": Number, "b": Boolean })
    for (
      const [form, records] of [
        [wide, Array.from({ length: 1200 }, () => some(makers))],
        [wide, [{ name: "name", Name: "Name" }, { name: "a", Name: "b;n;n;n;b" }, { name: null, Name: null }]],
        [flatForm({ name: String }), [...PIECES.map((name) => ({ name })), {}, { name: null }, { name: "" }]],
        [
          flatForm({ any: Schema.Union([String, Number, Boolean]) }),
          Array.from({ length: 300 }, () => some({ any: pick(Object.values(makers)) }))
        ],
        [wide, [{ name: "a", n: 1 }, { name: "Total", n: 1 }]],
        [wide, [{}]],
        [wide, []]
      ]
    ) {
      const file = await written(form, records, format)
      expect(await readBack(form, file)).toStrictEqual(records)
      expectSafe(file, delimiter)
    }
  }
)

it.each([1, 2, 3])("any references, children and free JSON come back exactly (seed %i)", async (seed) => {
  const { below, pick, some, text } = dice(seed)
  const form = documentForm(Folder)
  const free = () => pick([text, () => pick(NUMBERS), () => true, () => [free()], () => ({ [text()]: free() })])()
  const parent = () => some({ name: text, ...below(5) > 0 && { parent } })
  const record = () => some({ name: text, parent, twin: pick([text, parent]), free, first: parent })
  for (let file = 0; file < 100; file++) {
    const records = Array.from({ length: 1 + below(4) }, record)
    const csv = await written(form, records)
    expect(await readBack(form, csv), csv).toEqual(records)
    expectSafe(csv, ",")
  }
})

it.each([1, 2])("every column type comes back exactly, in any mix (seed %i)", async (seed) => {
  const { pick, some } = dice(seed)
  const form = documentForm(Every)
  const fields = Object.keys(rows[0]).filter((key) => key !== "id")
  const makers = Object.fromEntries(fields.map((key) => [key, () => pick(rows)[key]]))
  const records = [...rows, ...Array.from({ length: 10 }, () => some(makers))]
  const file = await written(form, records, seed === 1 ? "csv" : "tsv")
  const encode = Schema.encodeUnknownSync(Schema.Array(form.schema))
  expect(encode(await readBack(form, file))).toEqual(encode(records))
})
