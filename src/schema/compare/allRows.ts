/**
 * Lets a statement see every row of tables whose policies bind their owner. Otherwise a migration is refused, and
 * elsewhere a foreign key would be taken for valid after a look at no row.
 */
import { quote, type Table } from "../../model/table.ts"
import { alter } from "../ddl.ts"
import type { Inspected, StoredTable } from "../inspected.ts"
import { suffixed } from "../names.ts"
import type { Named } from "../partitions.ts"
import {
  type Change,
  change,
  type OnlineStep,
  type Reversible,
  reversible,
  staged,
  type Step,
  storedOf
} from "./difference.ts"
import { nameOf, treeOf } from "./partitionTree.ts"
import { POLICY, SHARED_POLICY } from "./policy.ts"

export interface Forced extends Pick<Named, "sql"> {
  /** It has a policy that was made by hand, which may hide rows whatever another allows. */
  readonly custom: boolean
}

const distinct = (all: ReadonlyArray<Forced>): Array<Forced> => [...new Map(all.map((one) => [one.sql, one])).values()]

const forced = (stored: StoredTable): Forced => ({
  sql: nameOf(stored).sql,
  custom: stored.policies.some(({ name }) => name !== POLICY && name !== SHARED_POLICY)
})

/** Those of the tables and their partitions whose policies bind the owner. */
export const forcedNow = (inspected: Inspected, tables: ReadonlyArray<StoredTable | undefined>): Array<Forced> =>
  distinct(
    tables.flatMap((table) => treeOf(inspected, table)).filter((one) => one.rowSecurity && one.forceRowSecurity)
      .map(forced)
  )

/** The same, once the tables that are `guarded` have got their policies. */
export const forcedLater = (
  inspected: Inspected,
  tables: ReadonlyArray<Table>,
  guarded: (table: Table) => boolean
): Array<Forced> =>
  distinct(tables.flatMap((table) => {
    const stored = storedOf(inspected, table)
    if (!guarded(table)) return forcedNow(inspected, [stored])
    if (stored === undefined) return [{ sql: table.sql, custom: false }]
    const tree = table.options.partitionBy === undefined ? [stored] : treeOf(inspected, stored)
    return [...forcedNow(inspected, [stored]), ...tree.map(forced)]
  }))

const NOTE = "So that the owner sees every row. The table is locked until the commit, so no other session does."

/** `statements`, between those that lift the policies and put them back. `as` gives these the same form. */
export const unforced = <A>(
  tables: ReadonlyArray<Forced>,
  statements: ReadonlyArray<A>,
  as: (statement: Change) => A
): Array<A> => [
  ...tables.map((table) => as({ ...change(alter(table, "NO FORCE ROW LEVEL SECURITY")), note: NOTE })),
  ...statements,
  ...tables.map((table) => as(change(alter(table, "FORCE ROW LEVEL SECURITY"))))
]

export const unforcedSteps = (tables: ReadonlyArray<Forced>, steps: ReadonlyArray<Step>): Array<Step> =>
  unforced(tables, steps, (statement) => ({ ...reversible(statement), phase: steps[0].phase }))

export const unforcedUndo = (tables: ReadonlyArray<Forced>, undo: ReadonlyArray<Change>): Array<Change> =>
  unforced(tables, undo, (statement) => statement)

/**
 * Validates with no lock that blocks writes, which lifting the policies would take. For that time the tables get one
 * more, which shows every row to the migration's role while it has a setting.
 */
export const validation = (
  tables: ReadonlyArray<Forced>,
  constraint: string,
  statements: ReadonlyArray<Reversible>
): Array<OnlineStep> => {
  if (tables.length === 0) return staged("validate", ...statements)
  const policy = quote(suffixed(constraint, "validation"))
  const create = ({ sql }: Forced): string =>
    `CREATE POLICY ${policy} ON ${sql} FOR SELECT TO CURRENT_USER ` +
    "USING (current_setting('picard.validating', true) = 'on')"
  const drop = ({ sql }: Forced): string => `DROP POLICY ${policy} ON ${sql}`
  const set = (value: string) =>
    ["picard.validating", "row_security"].map((name) => reversible(`SET LOCAL ${name} = '${value}'`))
  return [
    ...staged("constrain", ...tables.map((table) => reversible(create(table), drop(table)))),
    ...staged("validate", ...set("on"), ...statements, ...set("off")),
    ...staged("finish", ...tables.map((table) => reversible(drop(table), create(table))))
  ]
}
