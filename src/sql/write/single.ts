/**
 * Writes that take one statement, and so need no transaction: one row, or one change to all rows that match.
 * Foreign keys are checked in the statement's own condition, so a write that would cross tenants touches no row.
 */
import { Refusal } from "../../model/problems.ts"
import type { OpenExpression } from "../../model/request/condition.ts"
import {
  type BelongsTo,
  type Field,
  hasKeyWithinTenant,
  isOwner,
  linkFields,
  mayNameShared,
  type Table
} from "../../model/table.ts"
import type { Cell } from "../../model/types/columnType.ts"
import { BEFORE_EACH_INSERT } from "../catalogQuery.ts"
import { rowList } from "../columns.ts"
import { and, FALSE, operandOf, or } from "../conditions/operators.ts"
import { compileTemplate } from "../conditions/template.ts"
import { literal } from "../literal.ts"
import { equalTo } from "../read/byKey.ts"
import { type ForRow, reusing } from "../reuse.ts"
import { keyed, related, type Source, TRUE } from "../source.ts"
import type { Draft, Sparse, Statement } from "../statement.ts"
import { hasOneOwner } from "../tenantGuard.ts"
import { insertStamps, updateStamps } from "./stamps.ts"

/** The references that `cells` set to a row, wholly or in part. */
export const referencesIn = (table: Table, cells: Sparse): ReadonlyArray<BelongsTo> =>
  table.foreignKeys.filter((relation) =>
    linkFields(relation).some((field) => field !== table.tenant && cells[field.index] !== undefined) &&
    linkFields(relation).every((field) => cells[field.index] !== null)
  )

/** Whether one statement can check the foreign keys in `cells`: not if the stored row holds a part of one. */
export const hasWholeKeys = (table: Table, cells: Sparse): boolean =>
  referencesIn(table, cells).every((relation) =>
    linkFields(relation).every((field) => cells[field.index] !== undefined)
  )

/**
 * A parent that owns the row is locked, so that a delete of it waits and then finds the row. A foreign key would not
 * see to that for a soft delete, and there may be none.
 */
export const parentsExist = (draft: Draft, table: Table, cells: Sparse): string =>
  and(
    referencesIn(table, cells).map((relation) => {
      const { discriminator, target } = relation
      const existsIn = (parent: Source, lock = ""): string => {
        for (const field of target.key) draft.binds(target, field)
        const named = related(draft, relation, (field) => draft.value(field.type, cells[field.index]!), parent)
        const single = relation === table.tenantVia && hasKeyWithinTenant(target)
          ? hasOneOwner(draft, target, table, target.key.map(parent.column))
          : TRUE
        return `EXISTS (SELECT FROM ${parent.from}${parent.where(named, single)}${lock})`
      }
      const own = existsIn(keyed(draft, target), isOwner(relation) ? " FOR KEY SHARE" : "")
      return or([
        ...discriminator
          ? [`${draft.parameter(cells[discriminator.field.index]!)} <> ${draft.parameter(discriminator.cell)}`]
          : [],
        own,
        ...mayNameShared(relation) ? [existsIn(keyed(draft, target, "live", true))] : []
      ])
    })
  )

/**
 * Whether the table has storage of its own, and no trigger before each insert. An insert into any other can write and
 * return no row, which would be taken for an insert that its condition stopped. A rule that could do so makes the server
 * refuse the statement. Citus has no such tables.
 */
export const returnsItsInserts = (draft: Draft, table: Table): string => {
  if (draft.caller.distributed) return TRUE
  const oid = `${literal(table.sql)}::regclass`
  return `pg_relation_filenode(${oid}) IS NOT NULL AND NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = ${oid} ` +
    `AND tgtype & ${BEFORE_EACH_INSERT} = ${BEFORE_EACH_INSERT})`
}

/** The INSERT of one row, up to its RETURNING. It inserts nothing unless `gate` holds. */
export const insertSql = (draft: Draft, table: Table, cells: Sparse, gate: () => string): string => {
  const values = insertStamps(draft, table)
  for (const field of table.fields) {
    const cell = cells[field.index]
    if (cell !== undefined && !values.has(field)) values.set(field, draft.value(field.storedAs, cell))
  }
  for (const field of values.keys()) draft.binds(table, field)
  const condition = gate()
  const columns = values.size === 0 ? "" : `(${[...values.keys()].map((field) => field.sql).join(", ")}) `
  return `INSERT INTO ${table.sql} ${columns}OVERRIDING SYSTEM VALUE SELECT ${[...values.values()].join(", ")}` +
    (condition === TRUE ? "" : ` WHERE ${condition}`)
}

export const bareColumn = (field: Field): string => field.sql

/** Returns the row. If it returns none it must be rolled back: a foreign key names no row, or a trigger took the row. */
export const insertUndoable: ForRow = reusing((draft, table, cells) => {
  const insert = insertSql(draft, table, cells, () => parentsExist(draft, table, cells))
  return draft.batchable(`${insert} RETURNING ${rowList(draft, bareColumn, table.fields)}`)
})

/** Returns the row. If a foreign key names no row, or `returnsItsInserts` fails, it writes nothing and returns none. */
export const insertOne: ForRow = reusing((draft, table, cells) => {
  const insert = insertSql(
    draft,
    table,
    cells,
    () => and([returnsItsInserts(draft, table), parentsExist(draft, table, cells)])
  )
  return draft.batchable(`${insert} RETURNING ${rowList(draft, bareColumn, table.fields)}`)
})

/** The SQL of an expression of `Update`, for `field`. Throws a `Refusal`. */
export const compileExpression = (
  draft: Draft,
  from: Source,
  field: Field,
  expression: OpenExpression
): string => {
  const formula = expression["~formula"]
  const { type } = field
  if (field.encrypted) throw new Refusal("the database cannot compute with an encrypted field. Give a value.")
  draft.binds(from.table, field)
  if (formula.op === "sql") return compileTemplate(draft, formula.template, from)
  if (type.kind !== "integer" && type.kind !== "float" && type.kind !== "numeric") {
    throw new Refusal(`this expression needs a number, and the field is ${type.sql}.`)
  }
  const sql = from.column(field)
  const operand = operandOf(field, formula.operand)
  if (operand === null) throw new Refusal("expected an amount, but got null.")
  return `(${sql} ${formula.op} ${draft.parameter(operand)})`
}

/** A value that was read and is given back must not lose what the reading cut off. */
const newValue = (draft: Draft, from: Source, field: Field, cell: Cell): string => {
  const value = (): string => draft.value(field.storedAs, cell)
  const stored = from.column(field)
  draft.binds(from.table, field)
  const read = cell === null ? undefined : field.storedAs.asRead?.(stored)
  return read === undefined ? value() : `CASE WHEN ${read} = ${value()} THEN ${stored} ELSE ${value()} END`
}

/** The SET items of an update. `computed` holds those that are expressions. */
export const assignments = (
  draft: Draft,
  from: Source,
  cells: Sparse,
  computed: ReadonlyArray<string> = []
): string => {
  const { table } = from
  const items = table.fields
    .filter((field) => cells[field.index] !== undefined && isSettable(table, field))
    .map((field) => `${field.sql} = ${newValue(draft, from, field, cells[field.index]!)}`)
  return [...items, ...computed, ...updateStamps(draft, from)].join(", ")
}

export const isSettable = (table: Table, field: Field): boolean =>
  field !== table.tenant && field !== table.version && !field.marks.primaryKey

/** The conditions that a row has the values of `cells` in `by`, and their version if they give one. */
export const isMeant = (draft: Draft, from: Source, by: ReadonlyArray<Field>, cells: Sparse): Array<string> => {
  const { version } = from.table
  return equalTo(
    draft,
    from,
    version !== undefined && cells[version.index] !== undefined ? [...by, version] : by,
    cells
  )
}

/** Returns the row, or none if it is not there, its version differs, or a foreign key names no row. */
export const updateOne: ForRow = reusing((draft, table, cells) => {
  const from = keyed(draft, table)
  const set = assignments(draft, from, cells)
  const where = from.where(...isMeant(draft, from, table.key, cells), parentsExist(draft, table, cells))
  const columns = rowList(draft, from.column, table.fields)
  if (set === "") return draft.batchable(`SELECT ${columns} FROM ${from.from}${where}`)
  const update = `UPDATE ${from.from} SET ${set}${where} RETURNING`
  if (!draft.caller.distributed) return draft.batchable(`${update} ${columns}`)
  // Citus allows only immutable functions in RETURNING, and so no time or enum as text.
  const whole = table.fields.map(from.column).join(", ")
  return draft.batchable(`WITH written AS (${update} ${whole}) SELECT ${columns} FROM written ${from.alias}`)
})

/**
 * A write to `from` that gives the `returned` fields of its rows, in the order of their keys. Without those it gives
 * their number, which the drivers report in different ways.
 */
export const reporting = (
  draft: Draft,
  from: Source,
  write: string,
  returned: ReadonlyArray<Field> | undefined
): Statement => {
  const { table } = from
  // Citus fails if it can tell that no shard has a match. A second mention of the table, which reads nothing, names one.
  const anchor = write.includes(FALSE) ? keyed(draft, table, "include") : undefined
  const where = anchor ? ` WHERE NOT EXISTS (SELECT FROM ${anchor.from}${anchor.where()} LIMIT 0)` : ""
  if (returned === undefined) {
    return draft.batchable(`WITH written AS (${write} RETURNING 1) SELECT count(*)::text FROM written${where}`)
  }
  const columns = [...new Set([...table.key, ...returned])].map(from.column).join(", ")
  return draft.batchable(
    `WITH written AS (${write} RETURNING ${columns}) SELECT ${rowList(draft, from.column, returned) || "NULL"} ` +
      `FROM written ${from.alias}${where} ORDER BY ${table.key.map(from.column).join(", ")}`
  )
}
