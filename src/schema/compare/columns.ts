/** How the columns of a table that exists differ from its model's fields. */
import { type Field, quote, type Table } from "../../model/table.ts"
import { leafOf } from "../../model/types/array.ts"
import { alter, defaultOf, isIdentity } from "../ddl.ts"
import { withParts } from "../desired.ts"
import { baseOf, isNullable, sequenceOf, type StoredColumn, storedDefault, type StoredTable } from "../inspected.ts"
import { addColumn, clearSource, convertColumn, restoreColumn, setDefault, setSource } from "./columnSteps.ts"
import { setNotNull } from "./constraintSteps.ts"
import { isCompatible, isInteger, relabels, widens } from "./conversion.ts"
import {
  change,
  columnOf,
  type Comparison,
  type Difference,
  type Drift,
  found,
  isTable,
  mentions,
  retyping,
  type Step,
  step,
  steps
} from "./difference.ts"
import { breaks, dropping, SCANS } from "./hazards.ts"
import { elementOf, hasType, isOffPath, offPathAdvice } from "./types.ts"

const computesAlike = ({ same }: Comparison, stored: StoredTable, field: Field, column: StoredColumn): boolean =>
  column.generated !== null &&
  same(`(${field.marks.computed})::${column.type.sql}`, `(${column.generated})::${column.type.sql}`, stored)

/** The columns that must change. `remade` has the types that are replaced. */
export const changingColumns = (
  comparison: Comparison,
  table: Table,
  stored: StoredTable,
  remade: ReadonlySet<string>
): Pick<Drift, "dropped" | "retyped" | "relabeled" | "recomputed"> => {
  const where = (test: (field: Field, column: StoredColumn) => boolean): Array<string> =>
    table.fields.filter((field) => {
      const column = columnOf(stored, field)
      return column !== undefined && test(field, column)
    }).map((field) => field.column)
  const dropped = stored.columns.map(({ name }) => name).filter((name) =>
    !table.fields.some((field) => field.column === name)
  )
  const retyped = where(({ storedAs }, { type }) =>
    !hasType(comparison, type, storedAs) || withParts(storedAs).some(({ sql }) => remade.has(sql))
  )
  const recomputed = where((field, column) =>
    field.marks.computed !== undefined && isTable(stored) && (
      retyped.includes(column.name) || mentions(column.generated, [...dropped, ...retyped]) ||
      !computesAlike(comparison, stored, field, column)
    )
  )
  const relabeled = where((field, { name, type }) => retyped.includes(name) && relabels(type, field))
  return { dropped, retyped, relabeled, recomputed }
}

const dropColumn = (drift: Drift, column: StoredColumn): Difference => {
  const { stored, table } = drift
  const added = table.fields.filter((field) => columnOf(stored, field) === undefined)
  const renames = added.map((field) => alter(table, `RENAME COLUMN ${quote(column.name)} TO ${field.sql}`))
  const binding = added.some(({ marks }) => marks.encrypted)
    ? ". Under a key ring, a renamed encrypted field also needs boundTo with its first names, or its values do not open."
    : ""
  const drop: Step = {
    phase: column.generated === null ? "columns" : "loosen",
    ...dropping(alter(table, `DROP COLUMN ${quote(column.name)}`)),
    undo: restoreColumn(drift, column),
    ...renames.length > 0 && { note: `If this is a rename, keep the data with: ${renames.join("; or ")}${binding}` }
  }
  const filled = isNullable(column) || column.filledByTrigger ||
    (storedDefault(column) ?? column.identity ?? column.generated) !== null
  if (filled || table.options.readOnly) return { steps: [drop] }
  return {
    steps: [drop],
    finding: found("error", table, `no field has the column ${column.name}, which every insert must give.`),
    mend: steps("columns", alter(table, `ALTER COLUMN ${quote(column.name)} DROP NOT NULL`))
  }
}

const typeFinding = (table: Table, field: Field, { name, type }: StoredColumn): Difference["finding"] =>
  found(
    isCompatible(type, field) ? "warning" : "error",
    table,
    `the column ${name} is ${type.sql}, and the model says ${field.storedAs.sql}.`
  )

const recompute = (
  comparison: Comparison,
  drift: Drift,
  field: Field,
  column: StoredColumn
): Difference => {
  const { stored, table } = drift
  const { generated, type } = column
  const drop: Step = {
    phase: "loosen",
    sql: alter(table, `DROP COLUMN ${field.sql}`),
    destructive: generated === null,
    undo: restoreColumn(drift, column),
    ...generated === null && { hazards: [breaks("a write of this column fails once it is computed.")] },
    note: "The column is added again and computed anew. A constraint that was put on it by hand goes with it."
  }
  const finding = !hasType(comparison, type, field.storedAs)
    ? typeFinding(table, field, column)
    : computesAlike(comparison, stored, field, column)
    ? undefined
    : found("warning", table, `the column ${column.name} is not computed as ${field.marks.computed}.`)
  return { steps: [drop, ...addColumn(comparison.inspected, table, field, column)], finding }
}

/** Whether the column gets a value, when it is given none, as the field says. */
const hasSource = ({ same }: Comparison, field: Field, column: StoredColumn): boolean => {
  const { marks } = field
  const [wanted, actual] = [defaultOf(field), storedDefault(column)]
  if (marks.default === undefined) {
    // Any sequence or function will do, and a default of a field that the library sets does no harm.
    if (marks.generated && (wanted !== undefined || isIdentity(field))) {
      return column.identity !== null || (actual !== null && /\w\(|^(?:CURRENT_|LOCALTIME)/.test(actual))
    }
    if (marks.version) return actual !== null
    if (marks.generated || field.managed || marks.tenant) return true
  }
  if (wanted === undefined) {
    return column.identity === null && (column.default === null || column.default.startsWith("NULL::"))
  }
  return actual !== null && same(`${wanted}::${column.type.sql}`, `(${actual})::${column.type.sql}`)
}

/** Whether the database is to supply the value, and the column has no default that would. */
const needsTrigger = ({ managed, marks }: Field, column: StoredColumn): boolean =>
  marks.generated === true && !(managed || marks.default || marks.tenant || marks.version) &&
  (column.identity ?? column.generated ?? storedDefault(column)) === null

const compareSource = (
  comparison: Comparison,
  { stored, table }: Drift,
  field: Field,
  column: StoredColumn
): Array<Difference> => {
  const { inspected } = comparison
  if (needsTrigger(field, column)) {
    // What a trigger does cannot always be told, and a default would keep it from seeing that no value was given.
    if (stored.hasInsertTrigger) return []
    if (setSource(inspected, table, field).length === 0 && !isNullable(column) && !table.options.readOnly) {
      const message =
        `the column ${column.name} is generated, and has neither a default nor a BEFORE INSERT trigger. ` +
        "Add one, or remove Field.generated."
      return [{ steps: [], finding: found("error", table, message) }]
    }
  }
  if (hasSource(comparison, field, column)) return []
  const set = setSource(inspected, table, field, column.default)
  const actual = column.identity === null ? storedDefault(column) : "an identity"
  const replaces = column.identity === null && defaultOf(field) !== undefined
  const finding = set.length === 0 || field.marks.version || table.options.readOnly ? undefined : found(
    actual === null && !isNullable(column) ? "error" : "warning",
    table,
    `the default of the column ${column.name} is ${actual ?? "none"}, and the model says ` +
      `${defaultOf(field) ?? "an identity"}.`
  )
  return [{
    steps: [...replaces ? [] : clearSource(inspected, table, field, column, set.length === 0), ...set],
    finding
  }]
}

/** The column's default, if the field states none and it suits the new type too. */
const keptDefault = (comparison: Comparison, field: Field, column: StoredColumn): string | undefined => {
  const { default: value, type } = column
  if (value === null || field.marks.default !== undefined || !hasSource(comparison, field, column)) return undefined
  if (value.startsWith("NULL::")) return undefined
  const { sql } = field.storedAs
  if (sql.startsWith("time") && type.sql.startsWith("time")) {
    // What gave the time in UTC, for a column with no zone, would now be read in the session's zone.
    const inUtc = /^\((.*) AT TIME ZONE 'utc'::text\)$|^timezone\('utc'::text, (.*)\)$/i.exec(value)
    return inUtc?.[1] ?? inUtc?.[2] ?? value
  }
  const isAlike = isCompatible(type, field) && elementOf(type).kind === "other"
  return isAlike && widens(type, field) ? value : isAlike ? `(${value})::text::${sql}` : undefined
}

const retype = (
  comparison: Comparison,
  drift: Drift,
  field: Field,
  column: StoredColumn,
  remade: ReadonlySet<string>
): Difference => {
  const { inspected } = comparison
  const { stored, table } = drift
  const isRemade = hasType(comparison, column.type, field.storedAs)
  const convert = convertColumn(comparison, drift, field, column, remade)
  // A sequence goes on from where it is. Any other default may not fit the new type.
  const counts = isIdentity(field) && isInteger(column.type) && hasSource(comparison, field, column)
  const isFilled = needsTrigger(field, column) && stored.hasInsertTrigger
  // An identity's sequence gets the new type with its column, and a serial's would still end at the old limit.
  const sequence = sequenceOf(column)
  const widen = sequence === undefined || !widens(column.type, field)
    ? []
    : [step("columns", `ALTER SEQUENCE ${sequence} AS bigint`)]
  const kept = keptDefault(comparison, field, column)
  const set = kept !== undefined
    ? [step("columns", setDefault(table, field, kept), setDefault(table, field, null))]
    : isFilled
    ? []
    : setSource(inspected, table, field)
  return {
    steps: counts
      ? [...convert, ...widen]
      : [...clearSource(inspected, table, field, column, set.length === 0), ...convert, ...set],
    ...isRemade ? { cause: "types" } : { finding: typeFinding(table, field, column), cause: retyping(table, field) }
  }
}

const compareNulls = (
  { inspected }: Comparison,
  drift: Drift,
  field: Field,
  column: StoredColumn
): Array<Difference> => {
  const { stored, table } = drift
  if (field.nullable) {
    if (!column.notNull || isIdentity(field)) return []
    const message = `the column ${column.name} is NOT NULL, and the model allows null.`
    const [drop, set] = ["DROP", "SET"].map((action) => alter(table, `ALTER COLUMN ${field.sql} ${action} NOT NULL`))
    const unreadable = breaks("code with the old model cannot read a row that has NULL here.")
    const loosen = step("columns", change(drop, unreadable), change(set, SCANS))
    return [{ steps: [loosen], finding: table.options.readOnly ? undefined : found("error", table, message) }]
  }
  // A view cannot say that a column is never NULL.
  if (!isNullable(column) || !isTable(stored)) return []
  const message = `the column ${column.name} may be NULL, and the model cannot read a row in which it is.`
  return [{
    // An identity needs NOT NULL at once.
    steps: [setNotNull(inspected, drift, field, !isIdentity(field))],
    finding: found(field.managed || field.marks.tenant ? "warning" : "error", table, message)
  }]
}

const compareDelimiter = (table: Table, { storedAs }: Field, column: StoredColumn): Array<Difference> => {
  const type = baseOf(column.type)
  if (storedAs.element === undefined || type.kind !== "array") return []
  const { delimiter } = type.element
  if (delimiter === (leafOf(storedAs).delimiter ?? ",")) return []
  const message = `the column ${column.name} has "${delimiter}" between its elements. ` +
    `Give Column.custom the option delimiter: "${delimiter}".`
  return [{ steps: [], finding: found("error", table, message) }]
}

const compareOperators = (table: Table, field: Field, { name, type }: StoredColumn): Array<Difference> => {
  if (!isOffPath(type, field.storedAs)) return []
  const { extension, sql } = elementOf(type)
  const effect = extension === "citext" ? "it is compared by case" : "its operators are not found"
  const message = `the column ${name} is ${sql}, which is not on the search path, so ${effect}. `
  return [{ steps: [], finding: found("error", table, message + offPathAdvice(extension!)) }]
}

const compareColumn = (
  comparison: Comparison,
  drift: Drift,
  field: Field,
  remade: ReadonlySet<string>
): Array<Difference> => {
  const { recomputed, retyped, stored, table } = drift
  const column = columnOf(stored, field)
  if (column === undefined) {
    return [{
      steps: addColumn(comparison.inspected, table, field),
      finding: found("error", table, `the column ${field.column} does not exist.`)
    }]
  }
  if (recomputed.includes(column.name)) return [recompute(comparison, drift, field, column)]
  const differences = compareOperators(table, field, column)
  if (column.generated !== null && field.marks.computed === undefined && !table.options.readOnly) {
    differences.push({
      steps: steps("loosen", alter(table, `ALTER COLUMN ${field.sql} DROP EXPRESSION`)),
      finding: found("error", table, `the column ${column.name} is computed, and the model would write it.`)
    })
  }
  if (retyped.includes(column.name)) differences.push(retype(comparison, drift, field, column, remade))
  else {
    differences.push(...compareDelimiter(table, field, column))
    if (isTable(stored)) differences.push(...compareSource(comparison, drift, field, column))
  }
  return [...differences, ...compareNulls(comparison, drift, field, column)]
}

export const compareColumns = (
  comparison: Comparison,
  drift: Drift,
  remade: ReadonlySet<string>
): Array<Difference> => [
  ...drift.table.fields.flatMap((field) => compareColumn(comparison, drift, field, remade)),
  ...drift.stored.columns.filter(({ name }) => drift.dropped.includes(name)).map((column) => dropColumn(drift, column))
]
