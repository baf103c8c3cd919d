/** Writes of any number of rows, each row with its own fields, as one statement with an array for each column. */
import type { Field } from "../../model/table.ts"
import type { Cell } from "../../model/types/columnType.ts"
import { type ArrayColumn, columnOf, type StoredTable } from "../catalog.ts"
import { selectList } from "../columns.ts"
import { aliased, joinedOwn, keyed, type Source, TRUE, type Visibility } from "../source.ts"
import { type Draft, type Sparse, type Statement, unnest } from "../statement.ts"
import { anyOf, type Selection } from "./lookups.ts"
import { type DeleteKind, deleteSql, insertStamps, updateStamps } from "./stamps.ts"

/** The SQL of a write, to which `gate` is one more condition. It calls its table `TARGET`. */
export type Write = (draft: Draft, gate: string) => string

/** The alias by which a RETURNING clause finds the written rows. */
const TARGET = "_target"

export const targetColumn = (field: Field): string => `${TARGET}.${field.sql}`

interface Given {
  readonly from: string
  readonly position: string
  /** The value of each field that any row gives. `otherwise` is SQL for the rows that do not. */
  readonly values: ReadonlyMap<Field, string>
}

const given = (
  draft: Draft,
  stored: StoredTable,
  rows: ReadonlyArray<Sparse>,
  otherwise: (field: Field) => string | undefined,
  skip: (field: Field) => boolean
): Given => {
  const arrays: Array<ArrayColumn> = []
  const columns = stored.table.fields.flatMap((field) => {
    const { index } = field
    if (skip(field) || rows.every((row) => row[index] === undefined)) return []
    const value = arrays.push(columnOf(stored, field, rows.map((row) => row[index] ?? null))) - 1
    const fallback = rows.some((row) => row[index] === undefined) ? otherwise(field) : undefined
    if (fallback !== undefined) {
      arrays.push({ type: "boolean", cells: rows.map((row) => row[index] === undefined ? "f" : "t") })
    }
    return [{ field, value, fallback }]
  })
  // A table whose key is its tenant may have nothing else to insert.
  const { from, position, values } = unnest(
    draft,
    arrays.length > 0 ? arrays : [{ type: "text", cells: rows.map(() => null) }]
  )
  return {
    from,
    position,
    values: new Map(columns.map(({ fallback, field, value }) => [
      field,
      fallback === undefined
        ? values[value]
        : `CASE WHEN ${values[value + 1]} THEN ${values[value]} ELSE ${fallback} END`
    ]))
  }
}

/** The rows are inserted, and returned, in their order. All must give a column with an `implicit` default, or none. */
export const insertRows = (stored: StoredTable, rows: ReadonlyArray<Sparse>): Write => (draft, gate) => {
  const { facts, table } = stored
  const stamps = insertStamps(draft, table)
  const defaultOf = ({ index }: Field): string | undefined =>
    facts[index].default && `(${facts[index].default})::${facts[index].type}`
  const { from, values } = given(draft, stored, rows, defaultOf, (field) => stamps.has(field))
  const columns = [...values.keys(), ...stamps.keys()].map((field) => field.sql)
  const selected = [...values.values(), ...stamps.values()]
  return `INSERT INTO ${table.sql} AS ${TARGET} ${
    columns.length === 0 ? "" : `(${columns.join(", ")}) `
  }OVERRIDING SYSTEM VALUE ` +
    `SELECT ${selected.join(", ")} FROM ${from}${gate === TRUE ? "" : ` WHERE ${gate}`}`
}

/** Narrows the table to the keys before any join, so that a poor plan costs no more than the rows written. */
const amongKeys = (draft: Draft, stored: StoredTable, from: Source, rows: ReadonlyArray<Sparse>): Array<string> =>
  stored.table.key.map((field) => anyOf(draft, from, stored, { field, cells: rows.map((row) => row[field.index]!) }))

/** Pairs `rows` with the stored rows of their keys. */
export const pairing = (
  draft: Draft,
  stored: StoredTable,
  target: Source,
  rows: ReadonlyArray<Sparse>
): Given & { readonly conditions: ReadonlyArray<string> } => {
  const { key } = stored.table
  const list = given(draft, stored, rows, target.column, () => false)
  const sameKey = key.map((field) => `${target.column(field)} = ${list.values.get(field)}`)
  return {
    ...list,
    values: new Map([...list.values].filter(([field]) => !key.includes(field))),
    conditions: [...amongKeys(draft, stored, target, rows), ...sameKey]
  }
}

/** Each row gives its key, and the cells to set. One that is only a step towards another write is not `stamped`. */
export const updateRows =
  (stored: StoredTable, rows: ReadonlyArray<Sparse>, stamped: boolean): Write => (draft, gate) => {
    const target = aliased(draft, stored.table, TARGET)
    const { conditions, from, values } = pairing(draft, stored, target, rows)
    const set = [...values].map(([field, value]) => `${field.sql} = ${value}`).concat(
      stamped ? updateStamps(draft, target) : []
    )
    return `UPDATE ${target.from} SET ${set.join(", ")} FROM ${from}${target.where(...conditions, gate)}`
  }

const withKeys = (draft: Draft, stored: StoredTable, target: Source, rows: ReadonlyArray<Sparse>): Array<string> => {
  const { key } = stored.table
  const conditions = amongKeys(draft, stored, target, rows)
  if (key.length === 1) return conditions
  const { from, values } = given(draft, stored, rows, () => undefined, (field) => !key.includes(field))
  const listed = `SELECT ${key.map((field) => values.get(field)).join(", ")} FROM ${from}`
  return [...conditions, `(${key.map(target.column).join(", ")}) IN (${listed})`]
}

/** Exactly the rows with `keys`, each of which has a cell for each field of the primary key. */
export const havingKeys = (stored: StoredTable, keys: ReadonlyArray<ReadonlyArray<Cell>>): Selection => (draft) => {
  const { fields, key } = stored.table
  const from = keyed(draft, stored.table)
  const rows = keys.map((cells) => fields.map((field): Cell | undefined => cells[key.indexOf(field)]))
  return [from, from.where(...withKeys(draft, stored, from, rows))]
}

/** Each row gives its key. */
export const deleteByKeys =
  (stored: StoredTable, rows: ReadonlyArray<Sparse>, deleteKind: DeleteKind, deletedAt: string | undefined): Write =>
  (draft, gate) => {
    const target = aliased(draft, stored.table, TARGET)
    return deleteSql(draft, target, deleteKind, deletedAt) +
      target.where(...withKeys(draft, stored, target, rows), gate)
  }

/** Counts the stored rows that have the keys of `rows`. */
export const countStored = (
  draft: Draft,
  stored: StoredTable,
  rows: ReadonlyArray<Sparse>,
  visibility: Visibility
): Statement => {
  const from = joinedOwn(draft, stored.table, visibility)
  return draft.batchable(`SELECT count(*)::text FROM ${from.from}${from.where(...withKeys(draft, stored, from, rows))}`)
}

/** Counts the stored rows that hold all that `rows` give. */
export const countHolding = (draft: Draft, stored: StoredTable, rows: ReadonlyArray<Sparse>): Statement => {
  const target = joinedOwn(draft, stored.table, "include")
  const { conditions, from, values } = pairing(draft, stored, target, rows)
  const held = [...values].map(([field, value]) =>
    `${target.column(field)}::text IS NOT DISTINCT FROM (${value})::text`
  )
  return draft.batchable(`SELECT count(*)::text FROM ${target.from}, ${from}${target.where(...conditions, ...held)}`)
}

/**
 * Several writes as one statement, which gives a row for each: its position and the number of rows that it touched.
 * Foreign keys are then checked when all are done, so rows may refer to each other in a circle. Unique indexes are
 * checked at once, so each write waits for the one before it, by counting its rows.
 */
export const combine = (draft: Draft, writes: ReadonlyArray<Write>): Statement => {
  const ctes = writes.map((write, i) =>
    `_write${i} AS (${write(draft, i === 0 ? TRUE : `(SELECT count(*) FROM _write${i - 1}) >= 0`)} RETURNING 1)`
  )
  const counts = writes.map((_, i) => `SELECT ${selectList([`${i}`, "count(*)::text"])} FROM _write${i}`)
  return draft.batchable(`WITH ${ctes.join(", ")} ${counts.join(" UNION ALL ")}`)
}
