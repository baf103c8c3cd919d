/** How the columns of a table that exists differ from its model's fields. */
import { type Field, quote, type Table } from "../../model/table.ts"
import { leafOf } from "../../model/types/array.ts"
import { literal } from "../../sql/literal.ts"
import { alter, columnDefinition, defaultOf, isIdentity } from "../ddl.ts"
import { withParts } from "../desired.ts"
import { baseOf, isNullable, sequenceOf, type StoredColumn, storedDefault, type StoredTable } from "../inspected.ts"
import { conversionOf, isCompatible, isInteger, widens } from "./conversion.ts"
import {
  columnOf,
  type Comparison,
  type Difference,
  type Drift,
  found,
  isTable,
  mentions,
  retyping,
  type Step,
  steps
} from "./difference.ts"
import { hasType } from "./types.ts"

const computesAlike = ({ same }: Comparison, stored: StoredTable, field: Field, column: StoredColumn): boolean =>
  column.generated !== null &&
  same(`(${field.marks.computed})::${column.type.sql}`, `(${column.generated})::${column.type.sql}`, stored)

/** The columns that must change. `remade` has the types that are replaced. */
export const changingColumns = (
  comparison: Comparison,
  table: Table,
  stored: StoredTable,
  remade: ReadonlySet<string>
): Pick<Drift, "dropped" | "retyped" | "recomputed"> => {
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
  return { dropped, retyped, recomputed }
}

const addColumn = (table: Table, field: Field): Step => {
  const computed = field.marks.computed !== undefined
  const unfilled = !field.nullable && !computed && !isIdentity(field) && defaultOf(field) === undefined
  return {
    phase: computed ? "computed" : "columns",
    sql: alter(table, `ADD COLUMN ${columnDefinition(field)}`),
    destructive: false,
    ...unfilled && { note: "This fails if the table has rows. Then add it as nullable, fill it, and SET NOT NULL." }
  }
}

const dropColumn = ({ stored, table }: Drift, column: StoredColumn): Difference => {
  const added = table.fields.filter((field) => columnOf(stored, field) === undefined)
  const renames = added.map((field) => alter(table, `RENAME COLUMN ${quote(column.name)} TO ${field.sql}`))
  const drop: Step = {
    phase: column.generated === null ? "columns" : "loosen",
    sql: alter(table, `DROP COLUMN ${quote(column.name)}`),
    destructive: true,
    ...renames.length > 0 && { note: `If this is a rename, keep the data with: ${renames.join("; or ")}` }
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
  { stored, table }: Drift,
  field: Field,
  column: StoredColumn
): Difference => {
  const { generated, type } = column
  const drop: Step = {
    phase: "loosen",
    sql: alter(table, `DROP COLUMN ${field.sql}`),
    destructive: generated === null,
    note: "The column is added again and computed anew. A constraint that was put on it by hand goes with it."
  }
  const finding = !hasType(comparison, type, field.storedAs)
    ? typeFinding(table, field, column)
    : computesAlike(comparison, stored, field, column)
    ? undefined
    : found("warning", table, `the column ${column.name} is not computed as ${field.marks.computed}.`)
  return { steps: [drop, addColumn(table, field)], finding }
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

const clearSource = (table: Table, field: Field, { default: value, identity }: StoredColumn): Array<Step> =>
  identity === null && value === null
    ? []
    : steps("loosen", alter(table, `ALTER COLUMN ${field.sql} DROP ${identity === null ? "DEFAULT" : "IDENTITY"}`))

const setSource = (table: Table, field: Field): Array<Step> => {
  const value = defaultOf(field)
  if (value !== undefined) return steps("columns", alter(table, `ALTER COLUMN ${field.sql} SET DEFAULT ${value}`))
  if (!isIdentity(field)) return []
  const sequence = `pg_get_serial_sequence(${literal(table.sql)}, ${literal(field.column)})`
  return steps(
    "computed",
    alter(table, `ALTER COLUMN ${field.sql} ADD GENERATED BY DEFAULT AS IDENTITY`),
    `SELECT setval(${sequence}, greatest(max(${field.sql}), 0) + 1, false) FROM ${table.sql}`
  )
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
  if (needsTrigger(field, column)) {
    // What a trigger does cannot always be told, and a default would keep it from seeing that no value was given.
    if (stored.hasInsertTrigger) return []
    if (setSource(table, field).length === 0 && !isNullable(column) && !table.options.readOnly) {
      const message =
        `the column ${column.name} is generated, and has neither a default nor a BEFORE INSERT trigger. ` +
        "Add one, or remove Field.generated."
      return [{ steps: [], finding: found("error", table, message) }]
    }
  }
  if (hasSource(comparison, field, column)) return []
  const set = setSource(table, field)
  const actual = column.identity === null ? storedDefault(column) : "an identity"
  const replaces = column.identity === null && defaultOf(field) !== undefined
  const finding = set.length === 0 || field.marks.version || table.options.readOnly ? undefined : found(
    actual === null && !isNullable(column) ? "error" : "warning",
    table,
    `the default of the column ${column.name} is ${actual ?? "none"}, and the model says ` +
      `${defaultOf(field) ?? "an identity"}.`
  )
  return [{ steps: [...replaces ? [] : clearSource(table, field, column), ...set], finding }]
}

const retype = (comparison: Comparison, { stored, table }: Drift, field: Field, column: StoredColumn): Difference => {
  const isRemade = hasType(comparison, column.type, field.storedAs)
  const destructive = !isRemade && !widens(column.type, field)
  const convert = steps("columns", ...conversionOf(table, field, column.type)).map((step) =>
    destructive && step.sql.startsWith("ALTER")
      ? { ...step, destructive, note: `Values of ${column.type.sql} may be altered by this, or make it fail.` }
      : step
  )
  // A sequence goes on from where it is. Any other default may not fit the new type.
  const counts = isIdentity(field) && isInteger(column.type) && hasSource(comparison, field, column)
  const isFilled = needsTrigger(field, column) && stored.hasInsertTrigger
  // An identity's sequence gets the new type with its column, and a serial's would still end at the old limit.
  const sequence = sequenceOf(column)
  const widen = sequence === undefined || destructive ? [] : steps("columns", `ALTER SEQUENCE ${sequence} AS bigint`)
  return {
    steps: counts
      ? [...convert, ...widen]
      : [...clearSource(table, field, column), ...convert, ...isFilled ? [] : setSource(table, field)],
    ...isRemade ? { cause: "types" } : { finding: typeFinding(table, field, column), cause: retyping(table, field) }
  }
}

const compareNulls = ({ stored, table }: Drift, field: Field, column: StoredColumn): Array<Difference> => {
  const change = (action: string): Array<Step> =>
    steps("columns", alter(table, `ALTER COLUMN ${field.sql} ${action} NOT NULL`))
  if (field.nullable) {
    if (!column.notNull || isIdentity(field)) return []
    const message = `the column ${column.name} is NOT NULL, and the model allows null.`
    return [{ steps: change("DROP"), finding: table.options.readOnly ? undefined : found("error", table, message) }]
  }
  // A view cannot say that a column is never NULL.
  if (!isNullable(column) || !isTable(stored)) return []
  const message = `the column ${column.name} may be NULL, and the model cannot read a row in which it is.`
  return [{
    steps: change("SET").map((step) => ({ ...step, note: "This fails if a row has NULL there. Fill those first." })),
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

const compareColumn = (comparison: Comparison, drift: Drift, field: Field): Array<Difference> => {
  const { recomputed, retyped, stored, table } = drift
  const column = columnOf(stored, field)
  if (column === undefined) {
    return [{
      steps: [addColumn(table, field)],
      finding: found("error", table, `the column ${field.column} does not exist.`)
    }]
  }
  if (recomputed.includes(column.name)) return [recompute(comparison, drift, field, column)]
  const differences: Array<Difference> = []
  if (column.generated !== null && field.marks.computed === undefined && !table.options.readOnly) {
    differences.push({
      steps: steps("loosen", alter(table, `ALTER COLUMN ${field.sql} DROP EXPRESSION`)),
      finding: found("error", table, `the column ${column.name} is computed, and the model would write it.`)
    })
  }
  if (retyped.includes(column.name)) differences.push(retype(comparison, drift, field, column))
  else {
    differences.push(...compareDelimiter(table, field, column))
    if (isTable(stored)) differences.push(...compareSource(comparison, drift, field, column))
  }
  return [...differences, ...compareNulls(drift, field, column)]
}

export const compareColumns = (comparison: Comparison, drift: Drift): Array<Difference> => [
  ...drift.table.fields.flatMap((field) => compareColumn(comparison, drift, field)),
  ...drift.stored.columns.filter(({ name }) => drift.dropped.includes(name)).map((column) => dropColumn(drift, column))
]
