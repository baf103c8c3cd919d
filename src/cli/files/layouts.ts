/** From records to the text of a file. */
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import { usage } from "../failure.ts"
import { csvLayout } from "./csv/write.ts"
import { showPath } from "./decode.ts"
import { chosenEncoding, type Encoding } from "./encoding.ts"
import type { Form } from "./form.ts"
import type { Format } from "./formats.ts"
import { stringify } from "./json.ts"
import type { Write } from "./save.ts"

interface Layout {
  /** The text to write now for these records, which come after `count` others. */
  readonly batch: (records: ReadonlyArray<unknown>, count: number) => string
  readonly end: (count: number) => Iterable<string>
}

const byRecord = (record: (json: unknown, index: number) => string, end: (count: number) => string): Layout => ({
  batch: (records, count) => records.map((json, i) => record(json, count + i)).join(""),
  end: (count) => [end(count)]
})

const layoutOf = async (format: Format, { shape }: Form, utf8: boolean): Promise<Layout> => {
  switch (format) {
    case "json":
      return byRecord(
        (json, index) => `${index === 0 ? "[" : ","}${stringify([json], 2).slice(1, -2)}`,
        (count) => count === 0 ? "[]\n" : "\n]\n"
      )
    case "jsonl":
      return byRecord((json) => `${stringify(json)}\n`, () => "")
    case "yaml":
      return byRecord((await import("./yaml.ts")).yamlItem, (count) => count === 0 ? "[]\n" : "")
    case "csv":
    case "tsv":
      return csvLayout(shape, format === "csv" ? "," : "\t", utf8)
  }
}

const lacking = ({ name }: Encoding, place: string) =>
  usage(`${place} has a character that ${name} lacks. Leave out --encoding, to write UTF-8.`)

const encoded = (into: Write, encoding: Encoding) => {
  const encode = encoding.encoder()
  return (text: string) => encoding.holds(text) ? into(encode(text)) : Effect.fail(lacking(encoding, "The header"))
}

/** Writes all the records, and gives their number. `onProgress` runs after each batch. */
export const writeRecords = Effect.fnUntraced(function*<E, R>(
  form: Form,
  format: Format,
  records: Stream.Stream<unknown, E, R>,
  into: Write,
  onProgress: (count: number) => Effect.Effect<void>
) {
  const encoding = yield* chosenEncoding
  const layout = yield* Effect.promise(() => layoutOf(format, form, encoding === undefined))
  const write = encoding === undefined ? into : encoded(into, encoding)
  const encode = Schema.encodeUnknownEffect(Schema.Array(form.schema))
  let count = 0
  yield* Stream.runForEachArray(
    records,
    Effect.fnUntraced(function*(batch) {
      const all = yield* encode(batch)
      if (encoding?.holds(stringify(all)) === false) {
        const index = all.findIndex((json) => !encoding.holds(stringify(json)))
        const [key] = Object.entries(all[index] as object).find((entry) => !encoding.holds(JSON.stringify(entry)))!
        return yield* lacking(encoding, showPath(form.table, [count + index, key]))
      }
      yield* write(layout.batch(all, count))
      yield* onProgress(count += all.length)
    })
  )
  for (const text of layout.end(count)) yield* write(text)
  return count
})
