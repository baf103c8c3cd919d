import { expect, it } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Column, Field, Model } from "effect-picard"
import { Readable } from "node:stream"
import * as Yaml from "yaml"
import { documentForm } from "../../src/cli/files/form.ts"
import { openRecords } from "../../src/cli/files/records.ts"
import { yamlItem } from "../../src/cli/files/yaml.ts"
import { Host } from "../../src/cli/host.ts"

class Note extends Model.table("note", {
  text: Schema.String.pipe(Field.primaryKey),
  free: Column.jsonb(Schema.Json)
}) {}

const PIECES = [
  ..." \n \n \n\t\ra#:-|>'\"\\?,[{&*!%@`~=\u0001\u001a\u007f\u0085\u00a0\u2028\u2029\ufeff\ufffe😀",
  ..."--- ... << null yes 1e3 0x1 1_0 1:30 2024-03-10 \\n ``` .inf".split(" "),
  "a long line of words ".repeat(6)
]

it.each([1, 2, 3])("YAML keeps awkward text exactly, as a value and as a key (seed %i)", async (seed) => {
  const below = (limit) => (seed = seed * 48271 % 2147483647) % limit
  const text = () => Array.from({ length: below(7) }, () => PIECES[below(below(2) ? 9 : PIECES.length)]).join("")
  const records = [" \n", ...PIECES, ...Array.from({ length: 500 }, text)]
    .map((one) => ({ free: { [one]: [text()] }, text: one }))
  const written = records.map(yamlItem).join("")
  const read = await openRecords(documentForm(Note), "-", "yaml").pipe(
    Effect.flatMap((file) => file.slice(0, file.count)),
    Effect.provideService(Host, { stdin: Readable.from([Buffer.from(written)]) }),
    Effect.runPromise
  )
  for (const all of [read, Yaml.parse(written, { version: "1.1" })]) {
    records.forEach((record, i) => expect(all[i]).toEqual(record))
  }
})

it("ordinary lines stay a block", () => {
  expect(yamlItem({ text: "one\n\n  two\n" })).toBe("- text: |\n    one\n\n      two\n")
})
