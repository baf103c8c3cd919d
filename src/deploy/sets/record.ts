/** The tables that record which rows each data set manages, and their statements. docs/formats.md has the format. */
import * as Schema from "effect/Schema"
import type { Conflict } from "../../errors.ts"
import * as Column from "../../model/Column.ts"
import { tableOf } from "../../model/describe/describe.ts"
import * as Field from "../../model/Field.ts"
import * as Model from "../../model/Model.ts"
import { misfit } from "../../model/problems.ts"
import type { Table } from "../../model/table.ts"
import type { Cell, Text } from "../../model/types/columnType.ts"
import { source } from "../../sql/source.ts"
import { type Caller, Draft, type Statement, tenantCell, unnest } from "../../sql/statement.ts"

const FORMAT = 1

/** A value as its text or, where that is secret or names another row, as a digest. */
export type Mark = Text | readonly [digest: string]

/** By column. */
export type Marks = Readonly<Record<string, Mark | undefined>>

/** What a set knows of one row. */
export interface Entry {
  /** A digest of the values by which its record is found. It finds the entry after a tenant has changed those. */
  readonly name: string
  /** The row's key as the database reads it, if the line has it in a form that is only good for comparing. */
  readonly key?: ReadonlyArray<Text>
  /** What the records last gave. */
  readonly given: Marks
  /** What the set left in the row, which the database may have spelt otherwise or filled in. */
  readonly stored: Marks
  /** The columns of `stored` whose values the set found there, and which may be the tenant's. */
  readonly found?: ReadonlyArray<string> | undefined
}

/** The conflicts that a deploy left, and what they depend on. */
export interface Open {
  /** Those of the records. */
  readonly conflicts: ReadonlyArray<Conflict>
  readonly rows: ReadonlyArray<readonly [table: string, key: ReadonlyArray<Text>]>
  /** A digest of those rows. */
  readonly state: string
  /** The lines of the dropped rows that stay. */
  readonly dropped: ReadonlyArray<readonly [table: string, key: string]>
}

/** A deploy that left no unresolved reference. The same records again have nothing to do but what is `open`. */
export interface Settled {
  readonly digest: string
  readonly records: Readonly<Record<string, number>>
  readonly keys: ReadonlyArray<ReadonlyArray<ReadonlyArray<Text> | null>>
  readonly open?: Open
}

/** What a set knows of itself. */
export interface Heading {
  readonly tables: ReadonlyArray<string>
  /** The last deploy. */
  readonly settled?: Settled
}

/** A row of the record. That of a heading has no table, and the set's name as its key. */
export interface Line {
  readonly table: string
  readonly key: string
  readonly set: string
  readonly body: string
}

const FIELDS = {
  tableName: Schema.String.pipe(Field.primaryKey),
  rowKey: Schema.String.pipe(Field.primaryKey),
  setName: Schema.String,
  body: Schema.String
}

const models = new Map<Schema.Top | undefined, Model.Any>()

const tenantSchema = ({ extension, kind, sql }: Table["fields"][number]["type"]): Schema.Top =>
  sql === "uuid"
    ? Column.uuid
    : kind === "integer"
    ? Column.bigint
    : extension === "citext"
    ? Column.citext
    : Schema.String

/** The record of the sets of `owner`'s tenants or, with none, of the sets of shared rows. */
export const recordTable = (owner?: Table): Table => {
  const tenant = owner?.tenantRoot && tenantSchema(owner.tenantRoot.tenant.type)
  if (!models.has(tenant)) {
    models.set(
      tenant,
      tenant === undefined
        ? Model.table("picard_shared_sets", FIELDS)
        : Model.table("picard_sets", { setTenant: tenant.pipe(Field.tenant), ...FIELDS } as typeof FIELDS)
    )
  }
  return tableOf(models.get(tenant)!)
}

/** The record tables that a database of `tables` needs. */
export const recordTables = (tables: ReadonlyArray<Table>): Array<Table> => {
  const owner = tables.find(({ tenantRoot }) => tenantRoot !== undefined)
  return [...owner === undefined ? [] : [recordTable(owner)], recordTable()]
}

export const printBody = (body: Entry | Heading): string => JSON.stringify({ format: FORMAT, ...body })

export const parseBody = <A extends Entry | Heading>(record: Table, body: string): A => {
  let parsed: { readonly format?: unknown } | undefined
  try {
    parsed = JSON.parse(body)
  } catch {
    throw misfit(record.name, "a row's body is not JSON. Restore the row, or delete it to have the set adopt anew.")
  }
  if (parsed?.format === FORMAT) return parsed as A
  throw misfit(
    record.name,
    `a row has format ${parsed?.format}, and this release reads ${FORMAT}. Upgrade effect-picard.`
  )
}

export const selectHeading = (caller: Caller, record: Table, set: string): Statement => {
  const draft = new Draft(caller)
  const from = source(draft, record)
  return draft.batchable(
    `SELECT body FROM ${from.from}${from.where("table_name = ''", `row_key = ${draft.parameter(set)}`)}`
  )
}

/** The lines of the set, and those of other sets for `tables`, without their bodies. */
export const selectLines = (caller: Caller, record: Table, set: string, tables: ReadonlyArray<string>): Statement => {
  const draft = new Draft(caller)
  const from = source(draft, record)
  const own = `set_name = ${draft.parameter(set)}`
  return draft.batchable(
    `SELECT table_name, row_key, set_name, CASE WHEN ${own} THEN body ELSE '' END AS body FROM ${from.from}` +
      from.where(`(${own} OR table_name = ANY(${draft.list(tables)}::text[]))`)
  )
}

export const lineOf = ([table, key, set, body]: ReadonlyArray<Cell>): Line => ({ table, key, set, body }) as Line

const isAmong = (draft: Draft, places: Open["dropped"]): string => {
  const given = unnest(draft, [0, 1].map((part) => ({ type: "text", cells: places.map((place) => place[part]) })))
  return `(table_name, row_key) IN (SELECT ${given.values.join(", ")} FROM ${given.from})`
}

export const selectLinesAt = (caller: Caller, record: Table, set: string, places: Open["dropped"]): Statement => {
  const draft = new Draft(caller)
  const from = source(draft, record)
  return draft.batchable(
    `SELECT table_name, row_key, set_name, body FROM ${from.from}` +
      from.where(`set_name = ${draft.parameter(set)}`, isAmong(draft, places))
  )
}

export const deleteLines = (caller: Caller, record: Table, lines: ReadonlyArray<Line>): Statement => {
  const draft = new Draft(caller)
  const from = source(draft, record)
  return draft.batchable(
    `DELETE FROM ${from.from}${from.where(isAmong(draft, lines.map(({ key, table }) => [table, key])))}`
  )
}

const PARTS = ["table", "key", "set", "body"] as const

export const upsertLines = (caller: Caller, record: Table, lines: ReadonlyArray<Line>): Statement => {
  const draft = new Draft(caller)
  const given = unnest(draft, PARTS.map((part) => ({ type: "text", cells: lines.map((line) => line[part]) })))
  const [column, tenant] = record.tenant === undefined
    ? ["", ""]
    : [`${record.tenant.sql}, `, `${draft.parameter(tenantCell(record, caller))}, `]
  return draft.batchable(
    `INSERT INTO ${record.sql} (${column}table_name, row_key, set_name, body) ` +
      `SELECT ${tenant}${given.values.join(", ")} FROM ${given.from} ON CONFLICT (${column}table_name, row_key) ` +
      "DO UPDATE SET set_name = excluded.set_name, body = excluded.body"
  )
}
