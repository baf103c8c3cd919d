/** Checks a model's `partitionBy` and the bounds of its partitions, whose values become cells. */
import { at, checkOptions, invalid, isEntries, kindOf, Refusal, step, suggest } from "../problems.ts"
import type { PartitionBy } from "../shapes.ts"
import { type Field, names, noSuchField, type Table } from "../table.ts"
import { leafOf } from "../types/array.ts"
import { type Text, within } from "../types/columnType.ts"
import { nameFault } from "../types/names.ts"

/** In a range, null is no bound. */
export type Bounds =
  | { readonly kind: "default" }
  | { readonly kind: "range"; readonly from: ReadonlyArray<Text>; readonly to: ReadonlyArray<Text> }
  | { readonly kind: "list"; readonly values: ReadonlyArray<Text> }
  | { readonly kind: "hash"; readonly modulus: number; readonly remainder: number }

const METHODS = ["range", "list", "hash"]

/** It leaves room for a part of the table's name. */
export const LONGEST_SUFFIX = 40

export const partitionFields = ({ field, options }: Table): Array<Field> =>
  options.partitionBy?.fields.map((name) => field.get(name)!) ?? []

export const checkSuffix = (path: string, suffix: string): void => {
  if (nameFault(suffix) === undefined && Buffer.byteLength(suffix) <= LONGEST_SUFFIX) return
  throw invalid(path, `a partition's name follows the table's. Use 1 to ${LONGEST_SUFFIX} bytes, and no NUL.`)
}

const cellOf = (field: Field, value: unknown): Text => {
  if (value === undefined) throw new Refusal("the value is missing. Give one, or null.")
  return field.toOperand(value)
}

const endOf = (table: Table, path: string, end: unknown): Array<Text> => {
  const fields = partitionFields(table)
  if (!isEntries(end)) throw invalid(path, `expected { ${names(fields)} }, but got ${kindOf(end)}.`)
  checkOptions(path, end, fields.map(({ name }) => name))
  const cells = fields.map((field) => at(path + step(field.name), () => cellOf(field, end[field.name])))
  const after = cells.findIndex((cell, i) => cell !== null && cells[i - 1] === null)
  if (after >= 0) throw invalid(path + step(fields[after].name), "it follows a field with no bound. Make it null too.")
  return cells
}

const FORMS = { range: ["from", "to"], list: ["in"], hash: ["modulus", "remainder"] }

const isCount = (value: unknown): value is number => typeof value === "number" && value === (value | 0) && value >= 0

/** Throws a `ValidationError` at `path` for bounds that do not suit the table's `partitionBy`. */
export const boundsOf = (table: Table, path: string, given: unknown): Bounds => {
  const { method } = table.options.partitionBy!
  if (given === "default") {
    if (method === "hash") throw invalid(path, "a table that is partitioned by hash has no default partition.")
    return { kind: "default" }
  }
  if (!isEntries(given)) throw invalid(path, `expected { ${FORMS[method].join(", ")} }, but got ${kindOf(given)}.`)
  checkOptions(path, given, FORMS[method])
  if (method === "range") {
    return { kind: method, from: endOf(table, `${path}.from`, given.from), to: endOf(table, `${path}.to`, given.to) }
  }
  if (method === "list") {
    const [values, [field]] = [given.in, partitionFields(table)]
    if (!Array.isArray(values) || values.length === 0) throw invalid(`${path}.in`, "expected one or more values.")
    const cells = at(`${path}.in`, () => Array.from(values, (value, i) => within(i, () => cellOf(field, value))))
    return { kind: method, values: cells }
  }
  const { modulus, remainder } = given
  if (isCount(modulus) && isCount(remainder) && remainder < modulus) return { kind: method, modulus, remainder }
  throw invalid(path, "expected two integers, with the remainder from 0 to below the modulus.")
}

const checkKey = (table: Table, { fields, method }: PartitionBy): void => {
  if (!METHODS.includes(method)) throw new Refusal(`method cannot be "${method}". ${suggest(`${method}`, METHODS)}`)
  if (!Array.isArray(fields) || fields.length === 0) throw new Refusal("expected an array of one or more field names.")
  if (method === "list" && fields.length > 1) throw new Refusal("a list has one field. Use range or hash for more.")
  for (const name of fields) {
    const field = table.field.get(name)
    if (field === undefined) throw new Refusal(noSuchField(table, name, false))
    const flaw = field.encrypted ? "encrypted" : field.marks.computed !== undefined ? "computed" : undefined
    if (flaw !== undefined || leafOf(field.type).unordered) {
      throw new Refusal(`${name} is ${flaw ?? field.type.sql}, so it cannot choose a partition. Use another field.`)
    }
  }
}

/** The partitions that the model declares, by their suffixes. */
export const declaredPartitions = (table: Table): Array<readonly [suffix: string, bounds: Bounds]> =>
  Object.entries(table.options.partitions ?? {}).map(([suffix, given]) => {
    const path = `${table.name}.partitions${step(suffix)}`
    checkSuffix(path, suffix)
    return [suffix, boundsOf(table, path, given)]
  })

export const checkPartitions = (table: Table): void => {
  const { name, options: { partitionBy, partitions } } = table
  if (partitionBy === undefined) {
    if (partitions !== undefined) throw invalid(`${name}.partitions`, "the model has no partitionBy. Add it.")
    return
  }
  checkOptions(`${name}.partitionBy`, partitionBy, ["method", "fields"])
  at(`${name}.partitionBy`, () => checkKey(table, partitionBy))
  if (partitions !== undefined && !isEntries(partitions)) {
    throw invalid(`${name}.partitions`, `expected bounds by name, but got ${kindOf(partitions)}.`)
  }
  declaredPartitions(table)
}
