/** How a table's primary key, checks and foreign keys differ from the desired ones. */
import { type Field, hasChosenKey, names, sameFields, type Table } from "../../model/table.ts"
import { foreignKeyDefinition, MARK } from "../ddl.ts"
import { declaredFields, type DesiredForeignKey, type DesiredTable } from "../desired.ts"
import type { StoredForeignKey, StoredTable } from "../inspected.ts"
import { beside, claimName } from "../names.ts"
import {
  addCheck,
  addFirstForeignKey,
  addForeignKey,
  dropCheck,
  dropForeignKey,
  type Linking,
  replacePrimaryKey
} from "./constraintSteps.ts"
import {
  changing,
  columnOf,
  type Comparison,
  type Difference,
  type Drift,
  found,
  isTable,
  sameColumns,
  storedOf
} from "./difference.ts"

const isUnique = ({ indexes }: StoredTable, fields: ReadonlyArray<Field>): boolean =>
  indexes.some(({ keys, predicate, unique, valid }) =>
    unique && valid && predicate === null && sameColumns(keys.map(({ column }) => column), fields)
  )

/** A key without the tenant will do, but for a table that is only now getting its tenant column. */
export const needsKey = ({ primaryKey, table }: DesiredTable, stored: StoredTable): boolean => {
  const hasTenant = table.tenant === undefined || columnOf(stored, table.tenant) !== undefined
  const keys = hasTenant ? [primaryKey, table.key, ...table.tenant ? [[table.tenant, ...table.key]] : []] : [primaryKey]
  if (keys.some((fields) => sameColumns(stored.primaryKey?.columns ?? [], fields))) return false
  const byHand = { ...stored, indexes: stored.indexes.filter(({ comment }) => comment !== MARK) }
  return !keys.some((fields) => isUnique(byHand, fields))
}

export const comparePrimaryKey = (
  comparison: Comparison,
  { primaryKey }: DesiredTable,
  drift: Drift
): Array<Difference> => {
  const { rekeyed, stored, table } = drift
  if (!rekeyed) return []
  // The old key can stay while the new one is built, unless it is in the way of a change to its columns.
  const mayWait = (stored.primaryKey?.columns ?? []).every((name) =>
    !changing(drift).includes(name) && table.fields.some(({ column, nullable }) => column === name && !nullable)
  )
  return [{
    steps: replacePrimaryKey(comparison, drift, primaryKey, mayWait),
    finding: found("warning", table, `nothing keeps the primary key (${names(table.key)}) unique.`)
  }]
}

export const compareChecks = ({ same }: Comparison, drift: Drift): Array<Difference> => {
  const { stored, table } = drift
  const wanted = new Map(Object.entries(table.options.checks ?? {}))
  const unwanted = stored.checks.filter(({ comment, name }) => comment === MARK && !wanted.has(name))
  return [
    { steps: unwanted.map((check) => dropCheck(table, check)) },
    ...[...wanted].flatMap(([name, condition]): Array<Difference> => {
      const check = stored.checks.find((other) => other.name === name)
      const definition = `CHECK (${condition})`
      const add = addCheck(table, { name, definition }, true)
      if (check === undefined) {
        return [{ steps: add, finding: found("warning", table, `the check ${name} does not exist.`) }]
      }
      const drop = dropCheck(table, check)
      if (!same(`(${condition})`, `(${check.expression})`, stored)) {
        const message = `the check ${name} is ${check.expression}, and the model says ${condition}.`
        return [{ steps: [drop, ...add], finding: found("warning", table, message) }]
      }
      if (!check.columns.some((column) => changing(drift).includes(column))) return []
      const kept = definition + (/ NO INHERIT(?: NOT VALID)?$/.test(check.definition) ? " NO INHERIT" : "")
      const again = addCheck(table, { name, definition: kept, comment: check.comment, former: check }, false)
      return [{ steps: [drop, ...again], cause: "types" }]
    })
  ]
}

/** The key as its target allows it: one that was made by hand may be unique only without the tenant, or be a view. */
export const feasibleKeys = (
  { inspected }: Comparison,
  { foreignKeys }: DesiredTable,
  drifts: ReadonlyMap<string, Drift>
): Array<DesiredForeignKey> =>
  foreignKeys.flatMap((key) => {
    const target = storedOf(inspected, key.target)
    if (target === undefined || drifts.get(key.target.sql)?.rekeyed || isUnique(target, key.targetFields)) return [key]
    if (!isTable(target)) return []
    return [{ ...key, fields: declaredFields(key), targetFields: key.target.key }]
  })

const describe = (key: DesiredForeignKey): string =>
  `the foreign key (${names(declaredFields(key))}) to ${key.target.name}`

/**
 * `staying` are the table's other constraints, and `leaving` the foreign keys that are dropped first. A mend runs by
 * itself, so it drops the one whose name it takes. `Tables.create`, whose tables have no rows, gives no `linking`.
 */
export const missingForeignKeys = (
  linking: Linking | undefined,
  table: Table,
  keys: ReadonlyArray<DesiredForeignKey>,
  staying: ReadonlyArray<{ readonly name: string }> = [],
  leaving: ReadonlyArray<StoredForeignKey> = [],
  inPartitions: ReadonlyArray<StoredForeignKey> = []
): Array<Difference> => {
  const others = [...staying.map(({ name }) => name), ...Object.keys(table.options.checks ?? {})]
  const taken = new Set(others.map((name) => beside(table, name)))
  return keys.map((key): Difference => {
    const name = claimName(taken, table, key.fields, "fkey")
    const constraint = { name, definition: foreignKeyDefinition(key) }
    if (linking === undefined) return { steps: addFirstForeignKey(table, constraint) }
    const add = addForeignKey(linking, table, key.target, constraint)
    const namesakes = leaving.filter((other) => other.name === name)
    const mend = [...namesakes.map((other) => dropForeignKey(linking.inspected, table, other)), ...add]
    const finding = sameFields(key.fields, table.tenantVia?.foreignKey) && hasChosenKey(key.target) &&
        !inPartitions.some(({ columns }) => sameColumns(columns, key.fields))
      ? found(
        "error",
        table,
        `${describe(key)} does not exist, so rows that outlive their parent pass to the next tenant that takes its key.`
      )
      : found("warning", table, `${describe(key)} does not exist.`)
    return { steps: add, mend, finding }
  })
}

export const compareForeignKeys = (
  linking: Linking,
  keys: ReadonlyArray<DesiredForeignKey>,
  drift: Drift,
  drifts: ReadonlyMap<string, Drift>
): Array<Difference> => {
  const { stored, table } = drift
  const links = (actual: StoredForeignKey, { fields, target, targetFields }: DesiredForeignKey): boolean => {
    const { name, schema } = storedOf(linking.inspected, target) ?? {}
    const from = actual.comment === MARK || actual.columns.length !== target.key.length ? 0 : -target.key.length
    return actual.target.schema === schema && actual.target.name === name &&
      sameColumns(actual.columns, fields.slice(from)) &&
      fields.slice(from).every((field, i) =>
        actual.targetColumns[actual.columns.indexOf(field.column)] === targetFields.slice(from)[i].column
      )
  }
  const matches = keys.map((key) => stored.foreignKeys.find((actual) => links(actual, key)))
  const unwanted = stored.foreignKeys.filter((actual) => actual.comment === MARK && !matches.includes(actual))
  const staying = [...stored.checks, ...stored.foreignKeys.filter((actual) => !unwanted.includes(actual))]
  return [
    { steps: unwanted.map((actual) => dropForeignKey(linking.inspected, table, actual)) },
    ...missingForeignKeys(
      linking,
      table,
      keys.filter((_, i) => matches[i] === undefined),
      staying,
      unwanted,
      stored.partitionForeignKeys
    ),
    ...keys.flatMap((key, i): Array<Difference> => {
      const actual = matches[i]
      if (actual === undefined) return []
      const rule = key.onDelete ?? (actual.comment === MARK ? "noAction" : actual.onDelete)
      const target = drifts.get(key.target.sql)
      const disturbed = actual.columns.some((column) => changing(drift).includes(column)) ||
        (target !== undefined &&
          (target.rekeyed || actual.targetColumns.some((column) => changing(target).includes(column))))
      if (rule === actual.onDelete && !disturbed) return []
      // It keeps its name, and all that the model does not speak of. So one that was made by hand gets no mark.
      const definition = foreignKeyDefinition({
        ...key,
        onDelete: rule === "noAction" ? undefined : rule,
        onUpdate: actual.onUpdate === "noAction" ? undefined : actual.onUpdate,
        matchFull: actual.definition.includes(") MATCH FULL"),
        timing: key.timing ?? actual.timing ?? undefined
      })
      const constraint = { name: actual.name, definition, comment: actual.comment, former: actual }
      // Online, it is dropped and added in one transaction, unless the key that it refers to is yet to come.
      const add = addForeignKey(linking, table, key.target, constraint, target?.rekeyed ? "constrain" : "alter")
      const message = `${describe(key)} has the delete rule ${actual.onDelete}, and the model says ${rule}.`
      return [{
        steps: [dropForeignKey(linking.inspected, table, actual), ...add],
        finding: rule === actual.onDelete ? undefined : found("warning", table, message)
      }]
    })
  ]
}
