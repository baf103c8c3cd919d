/** The source of a model's fields. */
import { snakeCase } from "../../../model/types/names.ts"
import { isNullable, type StoredColumn } from "../../inspected.ts"
import { type Columns, type Outline, sameColumns } from "../outline.ts"
import type { Typed, Types } from "./columnTypes.ts"
import { defaultRole, hasDefault, isLeftToTrigger } from "./defaults.ts"
import { commented, expression, group, string } from "./text.ts"

/** The unique sets that neither the key nor the lookup stands for. */
export const otherUniques = ({ key, lookup, readOnly, unique }: Outline): ReadonlyArray<Columns> =>
  readOnly ? [] : unique.filter((names) => names.length > 0 && !sameColumns(names, key) && !sameColumns(names, lookup))

const refersBy = ({ table }: Outline, name: string): boolean =>
  table.foreignKeys.some(({ columns }) => columns.includes(name))

export const typedColumn = (outline: Outline, { dimensions, name, type }: StoredColumn, types: Types): Typed =>
  outline.primaryKey.includes(name) || refersBy(outline, name) || outline.lookup.includes(name)
    ? types.ofKey(type, dimensions)
    : types.of(type, dimensions)

const fieldSource = (outline: Outline, column: StoredColumn, types: Types): string => {
  const { generated, name, type } = column
  const field = outline.field.get(name)!
  const isKey = outline.primaryKey.includes(name)
  const refers = refersBy(outline, name)
  const isLookup = outline.lookup.includes(name)
  const typed = typedColumn(outline, column, types)
  const isTenant = name === outline.tenant
  const isSecret = outline.secrets.includes(name)
  const isOwnId = isKey && !isTenant && !refers && (outline.key.length === 1 || field === "id")
  const isFilled = isLeftToTrigger(column) && !isTenant && !outline.audit.has(name)
  const roles = [
    isKey && "Field.primaryKey",
    isTenant && "Field.tenant",
    isLookup && "Field.lookup",
    otherUniques(outline).some((names) => sameColumns(names, [name])) && "Field.unique",
    isSecret && !isKey && "Field.hidden",
    outline.audit.has(name) && `Field.${outline.audit.get(name)}`,
    generated === null ? defaultRole(column, typed) : !isKey && !isTenant && `Field.computed(${expression(generated)})`,
    isFilled && "Field.generated",
    snakeCase(field) !== name && `Field.column(${string(name)})`
  ].filter((role) => typeof role === "string")
  const schema = `${field}: ${isNullable(column) ? `Schema.NullOr(${typed.source})` : typed.source}`
  const notes = [
    type.kind === "domain" && `The domain ${type.sql}.`,
    typed.asText,
    isSecret && isKey && "This may be a secret, but a key cannot be hidden: reads, exports and errors show it.",
    isFilled && "A trigger fills it.",
    isOwnId && !isFilled && !outline.readOnly && !hasDefault(column) &&
    "No default. If the application makes this key, add Field.defaultWith(() => …).",
    column.identity === "always" && !isKey && "GENERATED ALWAYS: PostgreSQL refuses an update that changes it.",
    column.virtual && "A virtual generated column."
  ].filter((note) => typeof note === "string")
  return commented(roles.length === 0 ? schema : group(`${schema}.pipe(`, roles, ")", 1), notes, column.comment)
}

/** In the table's order, but for the key's fields, whose order in a model is that of the key. */
export const fieldsSource = (outline: Outline, types: Types): Array<string> => {
  const key = [...outline.primaryKey]
  return outline.table.columns
    .map((column) => outline.primaryKey.includes(column.name) ? outline.column.get(key.shift()!)! : column)
    .map((column) => fieldSource(outline, column, types))
}
