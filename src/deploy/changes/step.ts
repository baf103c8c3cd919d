/** One step of a write, from its graph to its changes. `Deploy` and `Store` both plan with this. */
import { type ForeignKeyError, ModelNotFound, type StaleModel, type UnresolvedReference } from "../../errors.ts"
import { groupBy } from "../../model/groupBy.ts"
import { Problems } from "../../model/problems.ts"
import { describeKey, type Table } from "../../model/table.ts"
import type { Text } from "../../model/types/columnType.ts"
import { type Graph, isMatched, makeNode, type Matched, type MatchedGraph, NO_IDENTITY } from "../input/graph.ts"
import { tablesOf } from "../input/leafGroups.ts"
import { isSoftDeleted } from "../input/values.ts"
import { match } from "../match/match.ts"
import { checkOtherTenants } from "../match/otherTenants.ts"
import { foreignKeyError, splitUnresolved } from "../match/references.ts"
import { fail, type Planning } from "../stored/question.ts"
import type { Workspace } from "../stored/workspace.ts"
import { cascade, markRemoved, type Removal } from "./cascade.ts"
import { diff, type OnMatch, type TableChanges } from "./changes.ts"
import { danglingKeys } from "./foreignKeys.ts"
import { checkGivenRows } from "./givenRows.ts"
import type { LaterStep } from "./laterWrites.ts"
import { orphans, reread } from "./orphans.ts"

export interface Rules<E = never> {
  readonly onMatch: OnMatch
  /** If set, a record that has an identity must mean a live row, or the step fails with this. */
  readonly ifAbsent?: (record: Matched) => E
  /** The steps still to come, which may move a child that this one leaves out. */
  readonly later?: ReadonlyArray<LaterStep>
  /** If false, a soft-deleted row counts as absent. */
  readonly revive?: boolean
  /** Sees the records once they have their rows, may take values out of them, and gives further rows to delete. */
  readonly revise?: ((graph: MatchedGraph) => Planning<Array<Removal>>) | undefined
}

export interface StepChanges {
  readonly tables: ReadonlyArray<TableChanges>
  /** The optional references that name no row. */
  readonly unresolved: ReadonlyArray<UnresolvedReference>
  /** Orphans that own a row which a later step moves away, and so cannot go before it. */
  readonly postponed: ReadonlyArray<Removal>
}

export interface PlannedStep extends StepChanges {
  readonly graph: MatchedGraph
}

export const notFoundByKey = (table: Table, path: string, key: Record<string, Text>): ModelNotFound => {
  const criteria = describeKey(key)
  const scope = table.tenantRoot === undefined ? "" : " in this tenant"
  return new ModelNotFound({
    message: `${path}: no ${table.name} has ${criteria}${scope}. Check the key.`,
    table: table.name,
    criteria,
    key
  })
}

/** Adds removals to the changes of their tables. To restore a row is to update it, for hooks too. */
export const withRemovals = (
  workspace: Workspace,
  tables: Array<TableChanges>,
  removals: ReadonlyArray<Removal>
): Array<TableChanges> => {
  for (const removal of removals) {
    const { deleteKind, row } = removal
    const { table } = row.stored
    const storedRows = workspace.storedRows(table)
    let changes = tables.find((known) => known.storedRows === storedRows)
    if (changes === undefined) {
      tables.push(changes = { storedRows, inserts: [], updates: [], removals: [], unchanged: 0 })
    }
    if (deleteKind !== "restore") changes.removals.push(removal)
    else {
      const cells = table.fields.map((field) => field === table.deletedAt ? null : undefined)
      changes.updates.push({ record: makeNode(table, undefined, table.name), row, cells })
    }
  }
  return tables
}

/** Only the rows whose secrets are compared or copied are decrypted, so a damaged one fails no other record. */
function* decryptRows(workspace: Workspace, table: Table, records: ReadonlyArray<Matched>): Planning<void> {
  const fields = workspace.storedRows(table).columns.filter((field) => field.encrypted)
  if (fields.length === 0) return
  const copied = [...table.relations.values()].some((relation) =>
    "valueMapping" in relation && relation.valueMapping.some(({ near }) => near.encrypted)
  )
  const rows = records
    .filter(({ row, slots }) => !row.decrypted && (copied || fields.some(({ index }) => slots[index] !== undefined)))
    .map(({ row }) => row)
  if (rows.length > 0) yield { table, fields, rows: rows.map((row) => row.cells) }
  for (const row of rows) row.decrypted = true
}

/** Fails for anything wrong with the input, before any of the step is written. */
export function* planStep<E = never>(
  workspace: Workspace,
  graph: Graph,
  rules: Rules<E>
): Planning<PlannedStep, E | ForeignKeyError | StaleModel> {
  // Taken before leaves are dropped, so that the order of writes does not depend on what is stored.
  const order = tablesOf(graph)
  const dropped = yield* match(workspace, graph, rules.revive)
  if (!isMatched(graph)) return yield* fail(foreignKeyError(splitUnresolved(graph).fatal))
  if (rules.ifAbsent !== undefined) {
    const absent = graph.records.find(({ identity, row }) =>
      identity !== NO_IDENTITY && (row.isNew || isSoftDeleted(row))
    )
    if (absent !== undefined) return yield* fail(rules.ifAbsent(absent))
  }

  yield* checkOtherTenants(workspace, graph)
  const dismissed = rules.revise === undefined ? [] : yield* rules.revise(graph)
  const { moved, postponed, removals: orphaned } = yield* orphans(workspace, graph, rules.later ?? [])
  const removals = orphaned.concat(dismissed)
  markRemoved(removals)
  const { fatal, tolerated } = splitUnresolved(graph)

  // Both ends of a link may list it, and then only the first stands for its row.
  const records = groupBy(graph.records.filter((record) => record.row.record === record), ({ table }) => table)
  if (rules.onMatch === "compare") {
    for (const [table, nodes] of records) yield* decryptRows(workspace, table, nodes)
  }
  const problems = new Problems()
  const tables: Array<TableChanges> = []
  for (const table of order) {
    const changes = yield* diff(workspace.storedRows(table), records.get(table) ?? [], rules.onMatch, problems)
    changes.unchanged += dropped.get(table) ?? 0
    tables.push(changes)
  }
  if (fatal.length === 0) problems.throwIfAny()

  let dangling = fatal
  for (const { inserts, storedRows, updates } of tables) {
    dangling = dangling.concat(yield* danglingKeys(workspace, storedRows.table, inserts.concat(updates)))
  }
  if (dangling.length > 0) return yield* fail(foreignKeyError(dangling))
  yield* checkGivenRows(workspace, records, orphaned, moved)
  return { graph, tables: withRemovals(workspace, tables, removals), unresolved: tolerated, postponed }
}

/** The step after the last, which deletes the orphans that had to wait for it. */
export function* planPostponed(workspace: Workspace, postponed: ReadonlyArray<Removal>): Planning<StepChanges> {
  const removals = yield* cascade(workspace, yield* reread(workspace, postponed))
  markRemoved(removals)
  return { tables: withRemovals(workspace, [], removals), unresolved: [], postponed: [] }
}
