/** All that differs between models and a database. `create`, `sql`, `diff` and `check` are views of it. */
import { Problems } from "../../model/problems.ts"
import { names, quote, type Table } from "../../model/table.ts"
import { partsOf } from "../../model/types/names.ts"
import { createTable } from "../ddl.ts"
import { declaredFields, type DesiredTable, desiredTableOf, typesOf } from "../desired.ts"
import type { Inspected } from "../inspected.ts"
import { deferred, distribute, inSequence } from "./citus.ts"
import { changingColumns, compareColumns } from "./columns.ts"
import {
  compareChecks,
  compareForeignKeys,
  comparePrimaryKey,
  feasibleKeys,
  missingForeignKeys,
  needsKey
} from "./constraints.ts"
import { addFirstCheck, type Linking } from "./constraintSteps.ts"
import { type Comparison, type Difference, type Drift, found, isTable, step, storedOf } from "./difference.ts"
import { dropping } from "./hazards.ts"
import { addIndex, compareIndexes } from "./indexes.ts"
import { comparePartitions } from "./partitions.ts"
import { checkView, comparePolicy } from "./policy.ts"
import { compareTypes, missingTypes } from "./types.ts"

/** What the database should have beside the tables. */
export interface CheckOptions {
  /** Each table with a tenant has row-level security, and a policy that follows the setting `picard.tenant`. */
  readonly policies?: boolean | undefined
  /** The tables that record data sets count among the models'. */
  readonly sets?: boolean | undefined
}

/** As for `check`, and how new tables are laid out. */
export interface DiffOptions extends CheckOptions {
  /** On Citus: new tables with a tenant are distributed by it and colocated, and the others are reference tables. */
  readonly distributed?: boolean | undefined
}

/** As for `diff`, and how long the tables last. */
export interface CreateOptions extends DiffOptions {
  /** The tables last until the end of the current transaction, and only it sees them. */
  readonly temporary?: boolean | undefined
}

export const writable = (tables: ReadonlyArray<Table>): Array<Table> =>
  tables.filter(({ options }) => !options.readOnly)

/** The schemas that `tables` and their types are said to be in. */
export const schemasOf = (tables: ReadonlyArray<Table>): Array<string> => {
  const ofTypes = typesOf(tables).flatMap(({ declaration }) => partsOf(declaration?.name ?? "").slice(0, -1))
  return [...new Set([...tables.flatMap(({ schemaName }) => schemaName ?? []), ...ofTypes])]
}

/** `tables`, and those that their foreign keys refer to. */
export const withTargets = (tables: ReadonlyArray<Table>): Array<Table> => [
  ...new Set([
    ...tables,
    ...tables.flatMap(({ tenantRoot }) => tenantRoot ?? []),
    ...writable(tables).flatMap((table) => desiredTableOf(table, tables).foreignKeys.map(({ target }) => target))
  ])
]

const isKnown = (inspected: Inspected, tables: ReadonlyArray<Table>, target: Table): boolean =>
  tables.some(({ sql }) => sql === target.sql) || storedOf(inspected, target) !== undefined

/** Refuses a foreign key of `holders` to a table that neither exists nor is among `tables`. */
export const checkTargets = (
  inspected: Inspected,
  holders: ReadonlyArray<Table>,
  tables: ReadonlyArray<Table>
): void => {
  const problems = new Problems()
  for (const table of writable(holders)) {
    for (const key of desiredTableOf(table, tables).foreignKeys) {
      if (isKnown(inspected, tables, key.target)) continue
      problems.add(
        table.name,
        `its foreign key (${names(declaredFields(key))}) refers to ${key.target.name}, which is neither among ` +
          `the models given nor in the database. Add the model of ${key.target.name} to the list.`
      )
    }
  }
  problems.throwIfAny()
}

const missingSchemas = ({ inspected }: Comparison, tables: ReadonlyArray<Table>): Array<Difference> =>
  schemasOf(tables).filter((name) => !inspected.schemas.includes(name)).map((name) => ({
    // The schema is not dropped again, as it may have been there before in another database.
    steps: [step("prepare", `CREATE SCHEMA IF NOT EXISTS ${quote(name)}`)],
    finding: found(
      "error",
      tables.find((table) => schemasOf([table]).includes(name))!,
      `the schema ${name} does not exist.`
    )
  }))

const missingTable = (comparison: Comparison, desired: DesiredTable, temporary = false): Difference => {
  const { indexes, table } = desired
  return {
    steps: [
      step("tables", createTable(desired, temporary), dropping(`DROP TABLE ${table.sql}`)),
      ...indexes.flatMap((index) => addIndex(comparison, table, index).steps),
      ...Object.entries(table.options.checks ?? {}).flatMap(([name, condition]) =>
        addFirstCheck(table, name, condition)
      )
    ],
    finding: found("error", table, "the table does not exist.")
  }
}

const distribution = ({ inspected }: Comparison, tables: ReadonlyArray<Table>): Difference => {
  const exists = (table: Table): boolean => storedOf(inspected, table) !== undefined
  return {
    steps: distribute(writable(tables).filter((table) => !exists(table)), writable(withTargets(tables)).filter(exists))
  }
}

/** What `Tables.create` does: it makes what is missing, and alters nothing but for policies. */
export const creation = (
  comparison: Comparison,
  tables: ReadonlyArray<Table>,
  options: CreateOptions
): Array<Difference> => {
  const { inspected } = comparison
  const missing = writable(tables).filter((table) => storedOf(inspected, table) === undefined)
  return [
    ...missingSchemas(comparison, missing),
    ...typesOf(missing).flatMap((type) => missingTypes(comparison, missing, type)),
    ...missing.flatMap((table) => {
      const desired = desiredTableOf(table, tables)
      // PostgreSQL allows no foreign key from a temporary table to a lasting one.
      const keys = feasibleKeys(comparison, desired, new Map())
        .filter(({ target }) => !options.temporary || storedOf(inspected, target)?.temporary !== false)
        .map((key) => options.distributed ? deferred(key) : key)
      return [missingTable(comparison, desired, options.temporary), ...missingForeignKeys(undefined, table, keys)]
    }),
    ...options.distributed ? [distribution(comparison, tables)] : [],
    ...writable(tables).flatMap((table) => {
      const stored = storedOf(inspected, table)
      return stored && !isTable(stored)
        ? []
        : [
          ...comparePartitions(comparison, table, new Map(), options),
          ...comparePolicy(comparison, table, stored, new Map(), options.policies === true)
        ]
    })
  ]
}

/** A read-only model describes something that is made elsewhere, so nothing is ever done to it. */
const onlySaid = (differences: ReadonlyArray<Difference>, mendable: boolean): Array<Difference> =>
  differences.map(({ finding, mend, steps: own }) => ({ steps: [], finding, mend: mendable ? mend ?? own : [] }))

export const compare = (
  comparison: Comparison,
  tables: ReadonlyArray<Table>,
  options: DiffOptions
): Array<Difference> => {
  const { inspected } = comparison
  const { differences: types, remade } = compareTypes(comparison, writable(tables))
  const desiredTables = tables.map((table) => desiredTableOf(table, tables))
  const drifts = new Map(desiredTables.flatMap((desired): Array<[string, Drift]> => {
    const { table } = desired
    const stored = storedOf(inspected, table)
    if (stored === undefined) return []
    const rekeyed = isTable(stored) && !table.options.readOnly && needsKey(desired, stored)
    return [[table.sql, { table, stored, rekeyed, ...changingColumns(comparison, table, stored, remade) }]]
  }))
  const linking: Linking = {
    inspected,
    guarded: ({ sql, tenantRoot }) =>
      options.policies === true && tenantRoot !== undefined && writable(tables).some((table) => table.sql === sql)
  }
  const ofTable = (desired: DesiredTable): Array<Difference> => {
    const { table } = desired
    const drift = drifts.get(table.sql)
    const policy = (changing: ReadonlyMap<string, Drift> = drifts): Array<Difference> =>
      comparePolicy(comparison, table, drift?.stored, changing, options.policies === true)
    if (drift !== undefined && !isTable(drift.stored)) {
      const unguarded = options.policies === true ? checkView(table, drift.stored) : []
      return onlySaid([...compareColumns(comparison, drift, remade), ...unguarded], false)
    }
    if (table.options.readOnly) {
      return drift === undefined
        ? [{ steps: [], finding: found("error", table, "the table or view does not exist.") }]
        : onlySaid([...compareColumns(comparison, drift, remade), ...policy(new Map())], true)
    }
    const keys = feasibleKeys(comparison, desired, drifts).filter(({ target }) => isKnown(inspected, tables, target))
      .map((key) => options.distributed ? deferred(key) : key)
    const partitions = comparePartitions(comparison, table, drifts, options)
    if (drift === undefined) {
      const missing = missingTable(comparison, desired)
      return [
        { ...missing, steps: [...missing.steps, ...partitions.flatMap((one) => one.steps)] },
        ...missingForeignKeys(linking, table, keys),
        ...policy()
      ]
    }
    return [
      ...compareColumns(comparison, drift, remade),
      ...comparePrimaryKey(comparison, desired, drift),
      ...compareIndexes(comparison, desired, drift),
      ...compareChecks(comparison, drift),
      ...compareForeignKeys(linking, keys, drift, drifts),
      ...partitions,
      ...policy()
    ]
  }
  const all = [...missingSchemas(comparison, writable(tables)), ...types, ...desiredTables.flatMap(ofTable)]
  return options.distributed ? inSequence([...all, distribution(comparison, tables)]) : all
}
