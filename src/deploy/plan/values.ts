/** Values as a plan shows them: in JSON form, and masked if they are secret. */
import * as Schema from "effect/Schema"
import { Refusal } from "../../model/problems.ts"
import type { Field } from "../../model/table.ts"
import { Pending, type Value } from "../input/graph.ts"
import { DELETED, MASKED, SUPPLIED } from "./plan.ts"

const encoders = new WeakMap<Field, (value: unknown) => Schema.Json>()

/** JSON text would lose the sign of a zero, and a saved plan would then differ from its original. */
const keepZeros = (json: Schema.Json): Schema.Json =>
  typeof json === "string" ? json : JSON.parse(JSON.stringify(json, (_, part) => Object.is(part, -0) ? "-0" : part))

export const toJson = (field: Field, value: Value): Schema.Json => {
  if (value instanceof Pending) return SUPPLIED
  if (value === null) return null
  if (field.encrypted || field.marks.hidden) return MASKED
  if (field.marks.deletedAt) return DELETED
  let encode = encoders.get(field)
  if (encode === undefined) {
    encode = Schema.encodeUnknownSync(Schema.toCodecJson(field.schema as Schema.Codec<unknown>), {
      disableChecks: true
    })
    encoders.set(field, encode)
  }
  try {
    return keepZeros(encode(field.fromCell(value)))
  } catch (caught) {
    // A deploy may be meant to mend a stored value that the schema refuses.
    if (!(caught instanceof Refusal)) throw caught
    return value
  }
}
