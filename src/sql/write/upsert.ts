/**
 * An upsert of one row as one statement, for a table with a unique index that fits. It updates first and inserts only
 * if there is no row. `ON CONFLICT DO UPDATE` would use up a sequence value and fire the insert triggers for a stored
 * row, and would refuse one for a NOT NULL column that only a new row needs.
 */
import type { Field } from "../../model/table.ts"
import type { StoredTable, UniqueIndex } from "../catalog.ts"
import { rowList } from "../columns.ts"
import { and, matchesValue } from "../conditions/operators.ts"
import { equalTo } from "../read/byKey.ts"
import { MOST_SHAPES, reusing } from "../reuse.ts"
import { exists, keyed, type Source, TRUE } from "../source.ts"
import { type Caller, Draft, type Sparse, type Statement } from "../statement.ts"
import { assignments, bareColumn, insertSql, isMeant, parentsExist, returnsItsInserts } from "./single.ts"

export interface Upsert {
  readonly stored: StoredTable
  readonly index: UniqueIndex
  readonly on: ReadonlyArray<Field>
  /** The fields that a stored row gets. If undefined, it is not written at all. */
  readonly update: ReadonlyArray<Field> | undefined
  /** Whether a soft-deleted row with the same values keeps a new one from being inserted. */
  readonly revive: boolean
}

/** What a stored row gets in place of the given values: other cells, and the SET items of expressions. */
export interface Assignment {
  readonly cells: Sparse
  readonly computed: (draft: Draft, from: Source) => ReadonlyArray<string>
}

const compile = (
  draft: Draft,
  { index, on, revive, stored: { table, traits }, update }: Upsert,
  cells: Sparse,
  assignment?: Assignment
): Statement => {
  // ON CONFLICT fails if the index has gone, but would settle for one in which NULLs differ.
  const sameIndex = on.some((field) => cells[field.index] === null)
    ? `EXISTS (SELECT FROM pg_index WHERE indexrelid = ${index.oid})`
    : TRUE
  const from = keyed(draft, table)
  const columns = rowList(draft, from.column, table.fields)
  const changed = assignment?.cells ?? cells.map((cell, i) => update?.includes(table.fields[i]) ? cell : undefined)
  const set = update === undefined ? "" : assignments(draft, from, changed, assignment?.computed(draft, from))
  // A stored secret that does not open means a wrong key, under which the write must not stand.
  const noSecrets = table.fields.filter(({ encrypted, index }) =>
    encrypted && set !== "" && changed[index] === undefined
  )
    .map((field) => `coalesce(${from.column(field)}, '') = ''`)
  const where = from.where(
    ...(update === undefined ? equalTo : isMeant)(draft, from, on, cells),
    ...noSecrets,
    sameIndex,
    parentsExist(draft, table, changed)
  )
  const found = set === ""
    ? `SELECT ${columns} FROM ${from.from}${where}`
    : `UPDATE ${from.from} SET ${set}${where} RETURNING ${columns}`
  const insert = insertSql(draft, table, cells, () => {
    // A time that was read has lost its microseconds, and must not make a second row.
    const any = keyed(draft, table, revive ? "include" : "live")
    const isNew = `NOT EXISTS (SELECT FROM _found) AND NOT ${
      exists(
        any,
        ...on.map((field) => matchesValue(draft, { sql: any.column(field), type: field.type }, cells[field.index]!))
      )
    }`
    const asKnown = traits.plain ? returnsItsInserts(draft, table) : TRUE
    return `CASE WHEN ${isNew} THEN ${and([sameIndex, asKnown, parentsExist(draft, table, cells)])} END`
  })
  const conflict = `(${index.fields!.map(bareColumn).join(", ")})${index.where ? ` WHERE ${index.where}` : ""}`
  return draft.batchable(
    `WITH _found AS (${found}), _inserted AS (${insert} ON CONFLICT ${conflict} DO NOTHING ` +
      `RETURNING ${rowList(draft, bareColumn, table.fields)}) ` +
      "SELECT *, 'found' AS _outcome FROM _found UNION ALL SELECT *, 'inserted' FROM _inserted"
  )
}

const compilers = new WeakMap<UniqueIndex, Map<string, ReturnType<typeof reusing>>>()

const indexesOf = (fields: ReadonlyArray<Field> | undefined): string | undefined =>
  fields?.map(({ index }) => index).join()

/**
 * Returns the row, with "found" or "inserted" as its last cell. It writes nothing and returns none if more than this
 * is needed: the row is soft-deleted, holds a secret, has another version, or was written meanwhile, or a foreign key
 * names no row.
 */
export const upsertOne = (caller: Caller, upsert: Upsert, cells: Sparse, assignment?: Assignment): Statement => {
  if (assignment !== undefined) return compile(new Draft(caller, [], upsert.stored), upsert, cells, assignment)
  const { index, on, revive, stored, update } = upsert
  const known = compilers.get(index) ?? new Map<string, ReturnType<typeof reusing>>()
  const name = `${indexesOf(on)} ${indexesOf(update)} ${revive}`
  if (!known.has(name)) {
    if (known.size > MOST_SHAPES) known.clear()
    compilers.set(index, known.set(name, reusing((draft, _, holes) => compile(draft, upsert, holes))))
  }
  return known.get(name)!(caller, stored.table, cells, stored)
}
