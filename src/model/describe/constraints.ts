/** Refuses a model's `unique`, `indexes` or `checks` if they cannot work. */
import * as Predicate from "effect/Predicate"
import { at, checkOptions, checkSwitch, invalid, kindOf, Refusal, step, suggest } from "../problems.ts"
import type { Index } from "../shapes.ts"
import { type Field, noSuchField, type Table } from "../table.ts"
import { leafOf } from "../types/array.ts"
import { checkIdentifier } from "./fields.ts"

const METHODS = ["btree", "hash", "gin", "gist", "spgist", "brin"]

const checkOrdered = ({ name, type }: Field): void => {
  if (!leafOf(type).unordered) return
  throw new Refusal(`${name} is ${type.sql}, which PostgreSQL cannot put in a key or a B-tree. Use another field.`)
}

const checkFields = (table: Table, names: ReadonlyArray<string>, ordered = true): void => {
  if (!Array.isArray(names) || names.length === 0) throw new Refusal("expected an array of one or more field names.")
  for (const name of names) {
    const field = table.field.get(name)
    if (field === undefined) throw new Refusal(noSuchField(table, name, false))
    if (field.encrypted) throw new Refusal(`${name} is encrypted, so equal values are stored differently. Remove it.`)
    if (ordered) checkOrdered(field)
  }
}

const checkCondition = (sql: unknown): void => {
  if (typeof sql !== "string" || sql.trim() === "") throw new Refusal("expected a condition, as SQL text.")
}

const checkIndex = (table: Table, { fields, unique, using = "btree", where }: Index): void => {
  checkFields(table, fields, using === "btree")
  if (!METHODS.includes(using)) throw new Refusal(`using cannot be "${using}". ${suggest(`${using}`, METHODS)}`)
  if (unique && using !== "btree") throw new Refusal("only a B-tree can be unique. Remove using or unique.")
  if (where !== undefined) checkCondition(where)
}

export const checkConstraints = (table: Table): void => {
  const { checks = {}, indexes = [], unique = [] } = table.options
  for (const [option, list] of Object.entries({ unique, indexes })) {
    if (!Array.isArray(list)) throw invalid(`${table.name}.${option}`, `expected an array, but got ${kindOf(list)}.`)
  }
  for (const field of table.fields) {
    const { lookup, primaryKey, tenant, unique: alone } = field.marks
    if (primaryKey || lookup || tenant || alone) at(table.name + step(field.name), () => checkOrdered(field))
  }
  for (const names of unique) at(`${table.name}.unique`, () => checkFields(table, names))
  indexes.forEach((index, i) => {
    const path = `${table.name}.indexes[${i}]`
    if (!Predicate.isObject(index)) throw invalid(path, `expected { fields: […] }, but got ${kindOf(index)}.`)
    checkOptions(path, index, ["fields", "using", "where", "unique", "acrossTenants"])
    checkSwitch(`${path}.acrossTenants`, index.acrossTenants)
    at(path, () => checkIndex(table, index))
  })
  if (!Predicate.isObject(checks)) {
    throw invalid(`${table.name}.checks`, `expected conditions by name, but got ${kindOf(checks)}.`)
  }
  for (const [name, sql] of Object.entries(checks)) {
    at(`${table.name}.checks${step(name)}`, () => {
      checkIdentifier(name)
      checkCondition(sql)
    })
  }
}
