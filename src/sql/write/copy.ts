/** The statements of COPY, and those around it. */
import { at, checkOptions, checkSwitch, invalid, Refusal } from "../../model/problems.ts"
import { type Field, quote, type Table } from "../../model/table.ts"
import { type Cell, textOf } from "../../model/types/columnType.ts"
import { printText } from "../../model/types/scalars.ts"
import { listOf } from "../conditions/operators.ts"
import { literal } from "../literal.ts"
import { type Caller, Draft, type Rows, type Statement, unnest } from "../statement.ts"
import { insertStamps } from "./stamps.ts"

/** COPY takes no parameters, so this draft writes each value into the text. */
export class InlineDraft extends Draft {
  override parameter(cell: Cell): string {
    return cell === null ? "NULL" : literal(textOf(cell)!)
  }
}

class CellDraft extends Draft {
  override parameter(cell: Cell): string {
    return textOf(cell)!
  }
}

/** The fields that every insert sets, each with its cell. */
export const stampCells = (caller: Caller, table: Table): ReadonlyMap<Field, string | null> =>
  insertStamps(new CellDraft(caller), table)

/**
 * What a session has set since it began, as a hook for new connections may. The role comes last, as it may not be
 * allowed to set the others. A server that is blocked only notices that its client has gone if it is told to look.
 */
export const SESSION_SETTINGS: Statement = {
  text: `SELECT name, setting FROM pg_settings
WHERE source = 'session' AND name !~ '^transaction_(isolation|read_only|deferrable)'
UNION ALL SELECT 'client_connection_check_interval', '1s' WHERE version() ~* 'linux|darwin|bsd'
UNION ALL SELECT 'role', current_setting('role')`,
  parameters: []
}

/** Sets `settings` for the transaction, and the tenant that row-level security reads, in `tenantSetting` too. */
export const applySettings = (draft: Draft, settings: Rows, tenantSetting?: string): Statement => {
  const tenant = String(draft.caller.tenant ?? "")
  const all = [...settings, ["extra_float_digits", "3"], ["array_nulls", "on"], ["picard.tenant", tenant]]
  if (tenantSetting !== undefined) all.push([tenantSetting, tenant])
  const { from, values } = unnest(draft, [0, 1].map((i) => ({ type: "text", cells: all.map((pair) => pair[i]) })))
  return draft.finish(`SELECT set_config(${values[0]}, ${values[1]}, true) FROM ${from}`)
}

/**
 * Gives a row if the rows must be gathered in a temporary table, and then inserted at once. COPY refuses a view and
 * row-level security, and a row that refers to its own table may name one that comes in a later batch.
 */
export const needsStaging = (table: Table): Statement => ({
  text: `SELECT 'yes' FROM pg_class c WHERE oid = $1::regclass AND (relkind = 'v' OR row_security_active(oid)
  OR EXISTS (SELECT FROM pg_constraint WHERE conrelid = c.oid AND confrelid = c.oid))`,
  parameters: [table.sql]
})

export const STAGE = `pg_temp."picard copy"`

const listed = (fields: ReadonlyArray<Field>): string => fields.map((field) => field.sql).join(", ")

export const createStage = (table: Table, fields: ReadonlyArray<Field>): string =>
  `CREATE TEMPORARY TABLE ${STAGE} ON COMMIT DROP AS SELECT ${listed(fields)} FROM ${table.sql} WITH NO DATA`

export const insertStaged = ({ distributed }: Caller, table: Table, fields: ReadonlyArray<Field>): string => {
  const list = listed(fields)
  const insert = `INSERT INTO ${table.sql} (${list}) OVERRIDING SYSTEM VALUE SELECT ${list} FROM ${STAGE}`
  // Unless it must return rows, Citus sends them to the shard by COPY, which row-level security refuses.
  return distributed ? `WITH written AS (${insert} RETURNING 1) SELECT count(*) FROM written` : insert
}

export const copyInto = (target: string, fields: ReadonlyArray<Field>): string =>
  `COPY ${target} (${listed(fields)}) FROM STDIN`

/** How raw data is laid out. It is always UTF-8. */
export interface ReadRawOptions {
  /** The default is "csv". */
  readonly format?: "csv" | "text" | undefined
  /** Whether the first line holds the columns' names. The default is false. */
  readonly header?: boolean | undefined
  /** One byte. The default is a comma in CSV, and a tab in text. */
  readonly delimiter?: string | undefined
  /** What stands for NULL. The default is nothing, unquoted, in CSV, and `\N` in text. */
  readonly null?: string | undefined
}

/** The format of raw data, and the columns that it goes into. */
export interface WriteRawOptions extends ReadRawOptions {
  /** The table's schema. The default is the search path. */
  readonly schema?: string | undefined
  /** The columns in the data, in its order. The default is all. */
  readonly columns?: ReadonlyArray<string> | undefined
}

const FORMAT = ["format", "header", "delimiter", "null"]

const formatSql = (path: string, options: ReadRawOptions): string => {
  const { format = "csv", header = false } = options
  if (format !== "csv" && format !== "text") throw invalid(`${path}.format`, `expected "csv" or "text".`)
  checkSwitch(`${path}.header`, header)
  const texts = (["delimiter", "null"] as const).filter((name) => options[name] !== undefined)
    .map((name) => `, ${name.toUpperCase()} ${literal(at(`${path}.${name}`, () => printText(options[name])))}`)
  return `(FORMAT ${format}, HEADER ${header}${texts.join("")})`
}

export const copyRawInto = (path: string, table: string, options: WriteRawOptions): string => {
  checkOptions(path, options, [...FORMAT, "schema", "columns"])
  const name = (option: string, value: unknown): string => quote(at(`${path}.${option}`, () => printText(value)))
  const schema = options.schema === undefined ? "" : `${name("schema", options.schema)}.`
  const columns = options.columns === undefined ? "" : at(`${path}.columns`, () => {
    const names = listOf(options.columns).map((column) => name("columns", column))
    if (names.length === 0) throw new Refusal("name at least one column.")
    return ` (${names.join(", ")})`
  })
  return `COPY ${schema}${name("table", table)}${columns} FROM STDIN ${formatSql(path, options)}`
}

/** `query` is in brackets. */
export const copyRawOut = (path: string, query: string, options: ReadRawOptions): string => {
  checkOptions(path, options, FORMAT)
  return `COPY ${query} TO STDOUT ${formatSql(path, options)}`
}
