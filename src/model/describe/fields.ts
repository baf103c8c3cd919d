/** Turns a model's field schemas into `Field`s, and refuses a definition that cannot work. */
import * as Schema from "effect/Schema"
import * as SchemaAST from "effect/SchemaAST"
import { checkAlias } from "../alias.ts"
import { type Problems, Refusal, step } from "../problems.ts"
import { OPTIONAL_HINT } from "../request/hints.ts"
import type { Fields } from "../shapes.ts"
import { type Field, names, quote } from "../table.ts"
import type { ColumnType } from "../types/columnType.ts"
import { nameFault, snakeCase } from "../types/names.ts"
import { text } from "../types/scalars.ts"
import { makeCodec } from "./codec.ts"
import { checkBinding, checkEncryption } from "./encryption.ts"
import { noteHiddenColumn } from "./hiddenColumns.ts"
import { inferType } from "./inferType.ts"
import { findMarks, type Marks } from "./marks.ts"

const MANAGED = ["createdBy", "updatedBy", "createdAt", "updatedAt", "deletedAt", "computed"] as const
const TIMES = ["createdAt", "updatedAt", "deletedAt"] as const
const AT_MOST_ONE = ["tenant", "deletedAt", "version"] as const

/** Each role, and the roles that a field cannot have beside it. */
const CLASHES: ReadonlyArray<readonly [keyof Marks, ReadonlyArray<keyof Marks>]> = [
  ["encrypted", ["primaryKey", "tenant", "lookup", "unique", "generated", "default", "version", ...MANAGED]],
  ["tenant", ["version", ...MANAGED]],
  ["primaryKey", ["version", ...MANAGED]],
  ["lookup", ["version", ...MANAGED]],
  ["version", MANAGED],
  ["hidden", ["primaryKey", "tenant", "lookup", "version"]],
  ["defaultWith", ["tenant", "generated", "default", "version", ...MANAGED]],
  ["deletedAt", ["createdAt", "updatedAt", "default", "generated"]],
  ["computed", ["createdBy", "updatedBy", ...TIMES, "default"]]
]

export const checkIdentifier = (name: string): void => {
  const fault = nameFault(name)
  if (fault !== undefined) throw new Refusal(fault)
}

const checkRoles = (marks: Marks, type: ColumnType, nullable: boolean): void => {
  for (const [role, others] of CLASHES) {
    const other = role in marks ? others.find((name) => name in marks) : undefined
    if (other !== undefined) throw new Refusal(`a field cannot be both ${role} and ${other}. Remove one of the two.`)
  }
  if ("defaultWith" in marks && typeof marks.defaultWith !== "function") {
    throw new Refusal("Field.defaultWith takes a function that makes the value. For a constant, use Field.default.")
  }
  if ("encryption" in marks) checkEncryption(marks.encryption!)
  if (marks.primaryKey && nullable) throw new Refusal("a primary key cannot be null. Remove Schema.NullOr.")
  if (marks.deletedAt && !nullable) throw new Refusal("deletedAt is null in a live row. Wrap it in Schema.NullOr.")
  if (marks.version && (type.kind !== "integer" || nullable)) {
    throw new Refusal("a version is an integer that is never null. Use Column.integer or Column.bigint.")
  }
  const time = TIMES.find((role) => role in marks)
  if (time !== undefined && (!type.sql.startsWith("timestamp") || type.kind === "array")) {
    throw new Refusal(`${time} holds a time. Use Column.timestamptz.`)
  }
}

const describeField = (name: string, schema: unknown, index: number): Field => {
  if (!Schema.isSchema(schema)) throw new Refusal("expected a Schema. Relations go in `static readonly relations`.")
  if (name === "__proto__") throw new Refusal("a field cannot have this name. Rename it, and use Field.column.")
  if (SchemaAST.isOptional(schema.ast)) throw new Refusal(`a row has all of its columns. ${OPTIONAL_HINT}`)
  const { buried, marks } = findMarks(schema.ast)
  if (buried.length > 0) {
    throw new Refusal(`Field.${buried[0]} is on a part of the value, where it cannot hold. Move it to the whole field.`)
  }
  const { nullable, type } = inferType(schema.ast)
  if (type === undefined) throw new Refusal("the schema allows only null. Give it a type.")
  checkRoles(marks, type, nullable)
  const column = marks.column ?? snakeCase(name)
  checkIdentifier(column)
  const encrypted = marks.encrypted === true
  const managed = MANAGED.some((role) => role in marks)
  const codec = makeCodec(schema, type, nullable, encrypted || marks.hidden === true)
  try {
    if (marks.default !== undefined && "value" in marks.default) codec.toCell(marks.default.value)
  } catch (caught) {
    throw caught instanceof Refusal ? new Refusal(`its default does not fit: ${caught.message}`, caught.within) : caught
  }
  return {
    ...codec,
    name,
    index,
    column,
    sql: quote(column),
    schema,
    type,
    storedAs: encrypted ? text : type,
    nullable,
    encrypted,
    managed,
    demanded:
      !(nullable || managed || marks.tenant || marks.generated || marks.default || marks.defaultWith || marks.version),
    marks
  }
}

export const describeFields = (
  table: string,
  declaredName: string,
  schemas: Fields,
  problems: Problems
): ReadonlyArray<Field> => {
  const fields: Array<Field> = []
  for (const [name, schema] of Object.entries(schemas)) {
    try {
      const field = describeField(name, schema, fields.length)
      const twin = fields.find((other) => other.column === field.column)
      if (twin !== undefined) {
        throw new Refusal(`${twin.name} has the column "${field.column}" too. Give one another with Field.column.`)
      }
      checkBinding(declaredName, field, fields)
      if ("alias" in field.marks) {
        const members = Object.keys(schemas).map((other) =>
          [other, fields.find((one) => one.name === other)?.marks.alias] as const
        )
        checkAlias(name, field.marks.alias, members)
      }
      // The server quotes a row that fails a check, and with it any plain text.
      if (field.marks.hidden || field.marks.encryption?.plainText) noteHiddenColumn(table, field.column)
      fields.push(field)
    } catch (caught) {
      problems.addRefusal(table + step(name), caught)
    }
  }
  for (const role of AT_MOST_ONE) {
    const holders = fields.filter((field) => role in field.marks)
    if (holders.length > 1) problems.add(table, `${names(holders)} are all marked Field.${role}. Keep it on one.`)
  }
  return fields
}
