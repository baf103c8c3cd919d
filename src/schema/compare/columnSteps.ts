/** The statements that add, drop and alter a column, and those that undo them. */
import { type Field, quote, type Table } from "../../model/table.ts"
import { literal } from "../../sql/literal.ts"
import { alter, columnDefinition, defaultOf, isIdentity, MARK } from "../ddl.ts"
import type { Inspected, StoredColumn } from "../inspected.ts"
import { forcedNow, unforcedSteps, unforcedUndo } from "./allRows.ts"
import { conversionOf, fieldSide, isCompatible, relabels, storedSide, widens } from "./conversion.ts"
import { type Change, change, type Comparison, type Drift, mentions, type Step, step, storedOf } from "./difference.ts"
import { breaks, dropping, REBUILDS, REFUSES_NULL, REWRITES, SCANS } from "./hazards.ts"
import { lookUp } from "./partitionTree.ts"
import { hasType, nameMeanwhile } from "./types.ts"
import { collationOf, settingsOf, storageOf, traitsOf } from "./unstated.ts"

/** Any function but these may give each row a value of its own. */
const isVolatile = (sql: string): boolean =>
  /\w\s*\(/.test(sql.replace(/'[^']*'|\b(?:now|timezone|current_setting|lower|upper|cast)\s*\(/gi, ""))

/** With `former`, the column is added again, and keeps what that had. */
export const addColumn = (inspected: Inspected, table: Table, field: Field, former?: StoredColumn): Array<Step> => {
  const computed = field.marks.computed !== undefined
  const rewrites = computed || isIdentity(field) || isVolatile(defaultOf(field) ?? "")
  const unfilled = !field.nullable && !rewrites && defaultOf(field) === undefined
  const phase = computed ? "computed" : "columns"
  const traits = traitsOf(inspected, field.storedAs)
  const sql = alter(table, `ADD COLUMN ${columnDefinition(field, former && collationOf(former, traits))}`)
  const add = unfilled
    ? {
      ...change(sql, REFUSES_NULL),
      note: "This fails if the table has rows. Then add it as nullable, fill it, and SET NOT NULL."
    }
    : change(sql, ...rewrites ? [REWRITES] : [])
  const drop = alter(table, `DROP COLUMN ${field.sql}`)
  return [
    step(phase, add, former === undefined ? { ...dropping(drop), destructive: !computed } : drop),
    ...(former === undefined ? [] : settingsOf(table, former, traits)).map((setting) => step(phase, setting))
  ]
}

/** Only a computed column can be brought back with its values, and only with what the models put on it. */
export const restoreColumn = ({ stored, table }: Drift, column: StoredColumn): Array<Change> | undefined => {
  const { generated, name, notNull, type, virtual } = column
  if (generated === null) return undefined
  const definition = `${quote(name)} ${type.sql}${collationOf(column, type)}${notNull ? " NOT NULL" : ""} ` +
    `GENERATED ALWAYS AS (${generated}) ${virtual ? "VIRTUAL" : "STORED"}`
  const add = change(alter(table, `ADD COLUMN ${definition}`), ...virtual ? [] : [REWRITES])
  const isRecomputed = table.fields.some((field) => field.column === name)
  const isIndexed = stored.indexes.some((index) => index.comment !== MARK && mentions(index.definition, [name]))
  return isIndexed && !isRecomputed ? undefined : [add, ...settingsOf(table, column, type).map((sql) => change(sql))]
}

export const setDefault = (table: Table, { sql }: Field, value: string | null): string =>
  alter(table, `ALTER COLUMN ${sql} ${value === null ? "DROP DEFAULT" : `SET DEFAULT ${value}`}`)

/** The identity goes on after the stored values. */
const addIdentity = (inspected: Inspected, table: Table, field: Field, kind: string): Array<Change> => {
  const sequence = `pg_get_serial_sequence(${literal(table.sql)}, ${literal(field.column)})`
  return [
    change(alter(table, `ALTER COLUMN ${field.sql} ADD GENERATED ${kind} AS IDENTITY`)),
    ...unforcedUndo(forcedNow(inspected, [storedOf(inspected, table)]), [
      change(`SELECT setval(${sequence}, greatest(max(${field.sql}), 0) + 1, false) FROM ${table.sql}`, SCANS)
    ])
  ]
}

/** `forGood` if nothing takes its place. */
export const clearSource = (
  inspected: Inspected,
  table: Table,
  field: Field,
  { default: value, identity }: StoredColumn,
  forGood: boolean
): Array<Step> => {
  if (identity === null && value === null) return []
  const drop = change(
    alter(table, `ALTER COLUMN ${field.sql} DROP ${identity === null ? "DEFAULT" : "IDENTITY"}`),
    ...forGood ? [breaks("an insert that leaves this column out no longer gets a value.")] : []
  )
  const undo = identity === null
    ? [setDefault(table, field, value)]
    : addIdentity(inspected, table, field, identity === "always" ? "ALWAYS" : "BY DEFAULT")
  return [step("loosen", drop, ...undo)]
}

/** `replaced` is the default that the column has until then. */
export const setSource = (
  inspected: Inspected,
  table: Table,
  field: Field,
  replaced: string | null = null
): Array<Step> => {
  const value = defaultOf(field)
  if (value !== undefined) return [step("columns", setDefault(table, field, value), setDefault(table, field, replaced))]
  if (!isIdentity(field)) return []
  const [add, ...rest] = addIdentity(inspected, table, field, "BY DEFAULT")
  const drop = alter(table, `ALTER COLUMN ${field.sql} DROP IDENTITY`)
  return [step("computed", add, drop), ...rest.map((statement) => step("computed", statement))]
}

const OTHER_TYPE = breaks("code with the old type may fail to read or write this column.")

export const convertColumn = (
  comparison: Comparison,
  { relabeled, stored, table }: Drift,
  field: Field,
  column: StoredColumn,
  remade: ReadonlySet<string>
): Array<Step> => {
  const { inspected } = comparison
  const { name, type } = column
  const [old, wanted] = [storedSide(type, nameMeanwhile(comparison, type, remade)), fieldSide(field, type)]
  const traits = traitsOf(inspected, field.storedAs)
  const [isRemade, isWider] = [hasType(comparison, type, field.storedAs), widens(type, field)]
  const how = relabeled.includes(name) ? "relabel" : isWider ? "widen" : "convert"
  const forth = conversionOf(table, field, [old, wanted], collationOf(column, traits), how)
  const howBack = relabels(type, field, "back") ? "relabel" : widens(type, field, "back") ? "widen" : "convert"
  const back = conversionOf(table, field, [wanted, old], collationOf(column, type), howBack)
  const isRebuilt = stored.kind === "partitioned" ||
    stored.checks.some(({ columns, comment }) => comment !== MARK && columns.includes(name)) ||
    stored.indexes.some(({ definition, keys, predicate }) =>
      (predicate !== null || keys.some((key) => key.column === null)) && mentions(definition, [name])
    )
  const breaking = isRemade || isCompatible(type, field) ? [] : [OTHER_TYPE]
  const hazardsOf = (way: typeof how) => way === "relabel" ? isRebuilt ? [REBUILDS] : [] : [REWRITES, ...breaking]
  const mayAlter = (from: string) => ({
    destructive: true,
    note: `Values of ${from} may be altered by this, or make it fail.`
  })
  // The server checks again each foreign key that stays on the column.
  const linked = inspected.tables.flatMap((holder) =>
    holder.foreignKeys.filter(({ comment }) => comment !== MARK).flatMap((key) => {
      const target = lookUp(inspected, key.target)
      const isOn = (holder === stored && key.columns.includes(name)) ||
        (target === stored && key.targetColumns.includes(name))
      return isOn ? [holder, target] : []
    })
  )
  const forced = forcedNow(inspected, linked)
  const undo = unforcedUndo(forced, [
    ...back.before.map((sql) => change(sql)),
    { ...change(back.convert, ...hazardsOf(howBack)), ...howBack === "convert" && mayAlter(wanted.sql) },
    ...[...back.after, ...storageOf(table, column, type)].map((sql) => change(sql))
  ])
  const convert = {
    ...change(forth.convert, ...hazardsOf(how)),
    ...type.kind === "domain" && { note: `The column no longer has the rules of the domain ${type.sql}.` },
    ...!isRemade && !isWider && mayAlter(type.sql)
  }
  return unforcedSteps(forced, [
    ...forth.before.map((sql) => step("columns", sql)),
    step("columns", convert, ...undo),
    ...[...forth.after, ...storageOf(table, column, traits)].map((sql) => step("columns", sql))
  ])
}
