/** The options of `Field.encryptedWith`. */
import { isEntries, kindOf, Refusal, suggest } from "../problems.ts"
import type { Field } from "../table.ts"
import { nameFault } from "../types/names.ts"
import type { EncryptionOptions } from "./marks.ts"

const checkKeys = (name: string, options: unknown, known: ReadonlyArray<string>): void => {
  if (!isEntries(options)) throw new Refusal(`${name} takes an object, but got ${kindOf(options)}.`)
  const unknown = Object.keys(options).find((key) => !known.includes(key))
  if (unknown !== undefined) throw new Refusal(`${name} has no option "${unknown}". ${suggest(unknown, known)}`)
}

export const checkEncryption = (options: EncryptionOptions): void => {
  checkKeys("Field.encryptedWith", options, ["boundTo", "plainText", "plainPattern"])
  const { boundTo = {}, plainPattern, plainText } = options
  checkKeys("boundTo", boundTo, ["table", "column"])
  for (const [key, name] of Object.entries(boundTo)) {
    const fault = nameFault(name)
    if (fault !== undefined) throw new Refusal(`boundTo.${key}: ${fault}`)
  }
  if (plainText !== undefined && plainText !== "write" && plainText !== "read") {
    throw new Refusal(`plainText is "write" or "read". To accept no plain text, leave it out.`)
  }
  if (plainPattern === undefined) return
  if (!(plainPattern instanceof RegExp) || plainPattern.global || plainPattern.sticky) {
    throw new Refusal("plainPattern must be a RegExp without the flags g and y.")
  }
  if (plainText === undefined) throw new Refusal("plainPattern works only beside plainText. Remove it.")
}

/** Refuses a field whose values would open in another of `fields`. `table` is the name that the model declares. */
export const checkBinding = (table: string, field: Field, fields: ReadonlyArray<Field>): void => {
  const binding = (one: Field): string => JSON.stringify(boundNames(table, one))
  const twin = field.encrypted && fields.find((other) => other.encrypted && binding(other) === binding(field))
  if (twin) {
    throw new Refusal(
      `${twin.name} is bound to the same table and column, so each would open the other's values. ` +
        "Give the newer field a boundTo with a column name that was never used."
    )
  }
}

/** The names to which a key ring binds the field's values. */
export const boundNames = (table: string, { column, marks }: Field): { table: string; column: string } => ({
  table,
  column,
  ...marks.encryption?.boundTo
})

export const writesPlainText = ({ marks }: Field): boolean => marks.encryption?.plainText === "write"
