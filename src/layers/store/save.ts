/** The `Store` calls that create and save rows. */
import * as Effect from "effect/Effect"
import { keyOfRow } from "../../deploy/changes/changes.ts"
import { notFoundByKey, planStep, type Rules } from "../../deploy/changes/step.ts"
import { type Graph, type Matched, NO_IDENTITY, type Node, pathOf, type Value } from "../../deploy/input/graph.ts"
import { Reader } from "../../deploy/input/reader.ts"
import { Footprint } from "../../deploy/stored/footprint.ts"
import type { Workspace } from "../../deploy/stored/workspace.ts"
import type { ModelNotFound, StaleModel } from "../../errors.ts"
import { tableOf } from "../../model/describe/describe.ts"
import type { Any } from "../../model/shapes.ts"
import { isOwner, keyRecord } from "../../model/table.ts"
import { type Entity, withoutHidden } from "../../sql/read/assemble.ts"
import { lockRows } from "../../sql/write/lookups.ts"
import type { Operation, Steps, Task } from "../connection/operation.ts"
import type { Attempt } from "../rows/attempt/attempt.ts"
import { renewable, writePlanned } from "../rows/attempt/plannedWrite.ts"
import type { RowError } from "../rows/hooks.ts"
import { answer } from "../rows/planning.ts"
import { readBack } from "../rows/readBack.ts"
import { write } from "../rows/write.ts"
import { writeFew, writeOne } from "./oneStatement.ts"

export type Identify = (reader: Reader, node: Node) => void

const asNew: Identify = () => {}

const byKey: Identify = (_, node) => {
  if (node.table.key.every(({ index }) => node.slots[index] !== undefined)) node.identity = node.table.key
}

export const graphOf = (operation: Operation, model: Any, input: unknown, many: boolean, identify: Identify): Graph => {
  const reader = new Reader(tableOf(model), operation.caller, false)
  for (const node of many ? reader.list(input) : [reader.root(input)]) identify(reader, node)
  reader.problems.throwIfAny()
  return reader.graph
}

/** Locks the owners that `records` name before the records' own rows, which is the order in which a delete locks. */
export const lockOwners = (attempt: Attempt, workspace: Workspace, records: ReadonlyArray<Node>): void => {
  for (const { foreignKey, target } of records[0].table.foreignKeys.filter(isOwner)) {
    const storedRows = workspace.storedRows(target)
    const keys = records.map(({ slots }) => foreignKey.map(({ index }) => (slots[index] ?? null) as Value))
    const selection = storedRows.selection(target.key, keys.filter((key) => !key.includes(null)))
    if (selection !== undefined && storedRows.locks.parents !== undefined) {
      attempt.queue(lockRows(storedRows.draft(), selection, storedRows.locks.parents))
    }
  }
}

const readsRows = ({ roots }: Graph): boolean => roots.some(({ identity }) => identity !== NO_IDENTITY)

export interface WrittenGraph {
  readonly records: ReadonlyArray<Matched>
  /** In input order. */
  readonly rows: Array<Entity>
}

/** Plans and writes the records of one table. `reread` gives another graph of the same input. */
export const writeGraph = <E = never>(
  operation: Operation,
  first: Graph,
  reread: () => Graph,
  rules: Rules<E>,
  mayDuplicate: (workspace: Workspace) => boolean = () => false
): Task<WrittenGraph, E | RowError | StaleModel> => {
  if (first.roots.length === 0) return Effect.succeed({ records: [], rows: [] })
  const { table } = first
  const next = renewable(first, reread)
  const reads = readsRows(first)
  return writePlanned(operation, {
    footprint: new Footprint().addGraph(first),
    locksTenant: (workspace) => reads && (!workspace.storedRows(table).traits.lockable || mayDuplicate(workspace)),
    body: Effect.fnUntraced(
      function*(attempt: Attempt, workspace: Workspace): Steps<WrittenGraph, E | RowError | StaleModel> {
        const graph = next()
        if (reads) lockOwners(attempt, workspace, graph.roots)
        const { graph: { roots }, tables } = yield* answer(attempt, planStep(workspace, graph, rules))
        const returned = yield* write(attempt, tables, { wanted: table, contended: rules.ifAbsent === undefined })
        return {
          records: roots,
          rows: yield* readBack(attempt, workspace.storedRows(table), roots.map(({ row }) => row), returned)
        }
      }
    )
  })
}

const SAVE: Rules<ModelNotFound> = {
  onMatch: "overwrite",
  ifAbsent: (record) => notFoundByKey(record.table, pathOf(record), keyRecord(record.table.key, keyOfRow(record.row)))
}

const saveRows = (
  operation: Operation,
  model: Any,
  input: unknown,
  many: boolean,
  identify: Identify
): Task<Array<Entity>, RowError | ModelNotFound | StaleModel> => {
  const read = (): Graph => graphOf(operation, model, input, many, identify)
  const graph = read()
  if (graph.roots.length === 0) return Effect.succeed([])
  const saved = Effect.flatMap(
    many ? writeFew(operation, graph.table, graph.roots) : writeOne(operation, graph.roots[0]),
    (rows) =>
      rows === undefined
        ? Effect.map(writeGraph(operation, graph, read, SAVE), (written) => written.rows)
        : Effect.succeed(rows)
  )
  const { table } = graph
  return table.visible === table.fields
    ? saved
    : Effect.map(saved, (rows) => rows.map((row) => withoutHidden(table, row)))
}

/** A record with no identity means no stored row, which could be absent or stale. */
const createRows = (operation: Operation, model: Any, input: unknown, many: boolean): Task<Array<Entity>, RowError> =>
  Effect.catchTag(saveRows(operation, model, input, many, asNew), ["ModelNotFound", "StaleModel"], Effect.die)

const only = ([row]: ReadonlyArray<Entity>): Entity => row

export const create = (operation: Operation, model: Any, input: unknown): Task<Entity, RowError> =>
  Effect.map(createRows(operation, model, input, false), only)

export const save = (
  operation: Operation,
  model: Any,
  input: unknown
): Task<Entity, RowError | ModelNotFound | StaleModel> =>
  Effect.map(saveRows(operation, model, input, false, byKey), only)

export const createMany = (operation: Operation, model: Any, inputs: unknown): Task<Array<Entity>, RowError> =>
  createRows(operation, model, inputs, true)

export const saveMany = (
  operation: Operation,
  model: Any,
  inputs: unknown
): Task<Array<Entity>, RowError | ModelNotFound | StaleModel> => saveRows(operation, model, inputs, true, byKey)
