/** How a table's primary key, checks and foreign keys differ from the desired ones. */
import { type Field, hasChosenKey, names, sameFields, type Table } from "../../model/table.ts"
import { addConstraint, alter, dropConstraint, foreignKeyDefinition, list, MARK } from "../ddl.ts"
import { declaredFields, type DesiredForeignKey, type DesiredTable } from "../desired.ts"
import type { StoredForeignKey, StoredTable } from "../inspected.ts"
import { beside, claimName } from "../names.ts"
import {
  changing,
  columnOf,
  type Comparison,
  type Difference,
  type Drift,
  found,
  isTable,
  sameColumns,
  type Step,
  steps,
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

export const comparePrimaryKey = ({ primaryKey }: DesiredTable, drift: Drift): Array<Difference> => {
  const { rekeyed, stored, table } = drift
  if (!rekeyed) return []
  return [{
    steps: [
      ...stored.primaryKey === null ? [] : steps("unindex", dropConstraint(table, stored.primaryKey.name)),
      ...steps("keys", alter(table, `ADD PRIMARY KEY ${list(primaryKey)}`))
    ],
    finding: found("warning", table, `nothing keeps the primary key (${names(table.key)}) unique.`)
  }]
}

export const addCheck = (table: Table, name: string, condition: string): Array<Step> =>
  steps("keys", ...addConstraint(table, name, `CHECK (${condition})`))

export const compareChecks = ({ same }: Comparison, drift: Drift): Array<Difference> => {
  const { stored, table } = drift
  const wanted = new Map(Object.entries(table.options.checks ?? {}))
  const unwanted = stored.checks.filter(({ comment, name }) => comment === MARK && !wanted.has(name))
  const drop = (name: string): Array<Step> => steps("unindex", dropConstraint(table, name))
  return [
    { steps: unwanted.flatMap(({ name }) => drop(name)) },
    ...[...wanted].flatMap(([name, condition]): Array<Difference> => {
      const check = stored.checks.find((other) => other.name === name)
      const add = addCheck(table, name, condition)
      if (check === undefined) {
        return [{ steps: add, finding: found("warning", table, `the check ${name} does not exist.`) }]
      }
      const replace = [...drop(name), ...add]
      if (!same(`(${condition})`, `(${check.expression})`, stored)) {
        const message = `the check ${name} is ${check.expression}, and the model says ${condition}.`
        return [{ steps: replace, finding: found("warning", table, message) }]
      }
      return check.columns.some((column) => changing(drift).includes(column))
        ? [{ steps: replace, cause: "types" }]
        : []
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

const dropForeignKeys = (table: Table, keys: ReadonlyArray<StoredForeignKey>): Array<Step> =>
  steps("unlink", ...keys.map(({ name }) => dropConstraint(table, name)))

/**
 * `staying` are the table's other constraints, and `leaving` the foreign keys that are dropped first. A mend runs by
 * itself, so it drops the one whose name it takes.
 */
export const missingForeignKeys = (
  table: Table,
  keys: ReadonlyArray<DesiredForeignKey>,
  staying: ReadonlyArray<{ readonly name: string }> = [],
  leaving: ReadonlyArray<StoredForeignKey> = [],
  inPartitions: ReadonlyArray<StoredForeignKey> = []
): Array<Difference> => {
  const others = [...staying.map(({ name }) => name), ...Object.keys(table.options.checks ?? {})]
  const taken = new Set(others.map((name) => beside(table, name)))
  return keys.map((key) => {
    const name = claimName(taken, table, key.fields, "fkey")
    const add = steps("link", ...addConstraint(table, name, foreignKeyDefinition(key)))
    const mend = [...dropForeignKeys(table, leaving.filter((other) => other.name === name)), ...add]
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
  comparison: Comparison,
  keys: ReadonlyArray<DesiredForeignKey>,
  drift: Drift,
  drifts: ReadonlyMap<string, Drift>
): Array<Difference> => {
  const { stored, table } = drift
  const links = (actual: StoredForeignKey, { fields, target, targetFields }: DesiredForeignKey): boolean => {
    const { name, schema } = storedOf(comparison.inspected, target) ?? {}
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
    { steps: dropForeignKeys(table, unwanted) },
    ...missingForeignKeys(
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
        timing: key.timing ?? actual.timing ?? undefined
      })
      const add = steps("link", ...addConstraint(table, actual.name, definition, actual.comment))
      const message = `${describe(key)} has the delete rule ${actual.onDelete}, and the model says ${rule}.`
      return [{
        steps: [...dropForeignKeys(table, [actual]), ...add],
        finding: rule === actual.onDelete ? undefined : found("warning", table, message)
      }]
    })
  ]
}
