/** Field names as a request gives them, which may be anything. */
import { kindOf, Refusal } from "../problems.ts"
import { type Field, noSuchField, type Table } from "../table.ts"

/** The field with this name. `relations` says whether a relation could stand in its place. Throws a `Refusal`. */
export const fieldNamed = (table: Table, name: unknown, relations = false): Field => {
  if (typeof name !== "string") throw new Refusal(`expected a field's name, but got ${kindOf(name)}.`)
  const field = table.field.get(name)
  if (field === undefined) throw new Refusal(noSuchField(table, name, relations))
  return field
}

/** As `fieldNamed`, for a field that rows are found, ordered or grouped by. */
export const plainField = (table: Table, name: unknown, relations = false): Field => {
  const field = fieldNamed(table, name, relations)
  if (field.encrypted) {
    throw new Refusal(
      `${field.name} is encrypted, so rows cannot be found, ordered or grouped by it. Use another field.`
    )
  }
  return field
}
