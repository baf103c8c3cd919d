/** From records to the text of a file. */
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import type { Form } from "./form.ts"
import type { Format } from "./formats.ts"
import type { Write } from "./save.ts"

interface Layout {
  readonly record: (json: unknown, index: number) => string
  readonly end: (count: number) => string
}

/** `JSON.stringify` drops the sign of a zero. No stored text holds a NUL, so one can mark the place. */
const stringify = (json: unknown, indent?: number): string =>
  JSON.stringify(json, (_, value) => Object.is(value, -0) ? "\0" : value, indent).replaceAll(/(?<!\\)"\\u0000"/g, "-0")

const LAYOUTS: Readonly<Record<Format, Effect.Effect<Layout>>> = {
  json: Effect.succeed({
    record: (json, index) => `${index === 0 ? "[" : ","}${stringify([json], 2).slice(1, -2)}`,
    end: (count) => count === 0 ? "[]\n" : "\n]\n"
  }),
  jsonl: Effect.succeed({ record: (json) => `${stringify(json)}\n`, end: () => "" }),
  yaml: Effect.map(
    Effect.promise(() => import("../files/yaml.ts")),
    ({ yamlItem }) => ({ record: yamlItem, end: (count) => count === 0 ? "[]\n" : "" })
  )
}

/** Writes all the records, and gives their number. `onProgress` runs after each batch. */
export const writeRecords = Effect.fnUntraced(function*<E, R>(
  { schema }: Form,
  format: Format,
  records: Stream.Stream<unknown, E, R>,
  into: Write,
  onProgress: (count: number) => Effect.Effect<void>
) {
  const layout = yield* LAYOUTS[format]
  const encode = Schema.encodeUnknownEffect(Schema.Array(schema))
  let count = 0
  yield* Stream.runForEachArray(records, (batch) =>
    encode(batch).pipe(
      Effect.flatMap((all) => into(all.map((json) => layout.record(json, count++)).join(""))),
      Effect.flatMap(() => onProgress(count))
    ))
  yield* into(layout.end(count))
  return count
})
