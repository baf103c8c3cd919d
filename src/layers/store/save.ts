/** The `Store` calls that insert and save rows of one table. */
import * as Effect from "effect/Effect"
import { keyOfRow } from "../../deploy/changes/changes.ts"
import { notFoundByKey, planStep, type Rules } from "../../deploy/changes/step.ts"
import { type Graph, type Matched, NO_IDENTITY, type Node, pathOf } from "../../deploy/input/graph.ts"
import { Reader } from "../../deploy/input/reader.ts"
import { Footprint } from "../../deploy/stored/footprint.ts"
import type { Workspace } from "../../deploy/stored/workspace.ts"
import type { ModelNotFound, StaleModel } from "../../errors.ts"
import { tableOf } from "../../model/describe/describe.ts"
import type { Any } from "../../model/shapes.ts"
import { keyRecord } from "../../model/table.ts"
import { type Entity, withoutHidden } from "../../sql/read/assemble.ts"
import type { Operation, Steps, Task } from "../connection/operation.ts"
import type { Attempt } from "../rows/attempt/attempt.ts"
import { renewable, writePlanned } from "../rows/attempt/plannedWrite.ts"
import type { RowError } from "../rows/hooks.ts"
import { answer } from "../rows/planning.ts"
import { readBack } from "../rows/readBack.ts"
import { write } from "../rows/write.ts"
import { writeFew, writeOne } from "./oneStatement.ts"
import { lockOwners } from "./owners.ts"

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

const readsRows = ({ roots }: Graph): boolean => roots.some(({ identity }) => identity !== NO_IDENTITY)

export interface WrittenGraph {
  readonly records: ReadonlyArray<Matched>
  /** In input order. */
  readonly rows: Array<Entity>
}

export interface GraphOptions {
  /** Whether no unique index keeps another call from inserting the same row. */
  readonly mayDuplicate?: (workspace: Workspace) => boolean
  /** A second write, of fields like those of `graph`, to the rows of the first. */
  readonly afterwards?: {
    readonly graph: Graph
    readonly write: (
      attempt: Attempt,
      workspace: Workspace,
      records: ReadonlyArray<Matched>
    ) => Task<unknown, RowError | StaleModel>
  } | undefined
}

/** Plans and writes the records of one table. `reread` gives another graph of the same input. */
export const writeGraph = <E = never>(
  operation: Operation,
  first: Graph,
  reread: () => Graph,
  rules: Rules<E>,
  { afterwards, mayDuplicate }: GraphOptions = {}
): Task<WrittenGraph, E | RowError | StaleModel> => {
  if (first.roots.length === 0) return Effect.succeed({ records: [], rows: [] })
  const { table } = first
  const next = renewable(first, reread)
  const reads = readsRows(first)
  const footprint = new Footprint().addGraph(first)
  return writePlanned(operation, {
    footprint: afterwards === undefined ? footprint : footprint.addGraph(afterwards.graph),
    locksTenant: (workspace) =>
      reads && (!workspace.storedRows(table).traits.lockable || mayDuplicate?.(workspace) === true),
    body: Effect.fnUntraced(
      function*(attempt: Attempt, workspace: Workspace): Steps<WrittenGraph, E | RowError | StaleModel> {
        const graph = next()
        if (reads) lockOwners(attempt, workspace, graph.roots)
        const { graph: { roots }, tables } = yield* answer(attempt, planStep(workspace, graph, rules))
        const returned = yield* write(attempt, tables, { wanted: table, contended: rules.ifAbsent === undefined })
        if (afterwards !== undefined) yield* afterwards.write(attempt, workspace.fresh(), roots)
        return {
          records: roots,
          rows: yield* readBack(
            attempt,
            workspace.storedRows(table),
            roots.map(({ row }) => row),
            afterwards ? [] : returned
          )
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
export const insertRows = (
  operation: Operation,
  model: Any,
  input: unknown,
  many: boolean
): Task<Array<Entity>, RowError> =>
  Effect.catchTag(saveRows(operation, model, input, many, asNew), ["ModelNotFound", "StaleModel"], Effect.die)

const only = ([row]: ReadonlyArray<Entity>): Entity => row

export const save = (
  operation: Operation,
  model: Any,
  input: unknown
): Task<Entity, RowError | ModelNotFound | StaleModel> =>
  Effect.map(saveRows(operation, model, input, false, byKey), only)

export const saveMany = (
  operation: Operation,
  model: Any,
  inputs: unknown
): Task<Array<Entity>, RowError | ModelNotFound | StaleModel> => saveRows(operation, model, inputs, true, byKey)
