/** The `Store` calls that insert a row unless there is one with the same values. */
import * as Effect from "effect/Effect"
import { isStale, keyOfRow, type OnMatch, staleModel } from "../../deploy/changes/changes.ts"
import type { Rules } from "../../deploy/changes/step.ts"
import { type Graph, type Matched, NO_IDENTITY } from "../../deploy/input/graph.ts"
import { isSoftDeleted } from "../../deploy/input/values.ts"
import type { Workspace } from "../../deploy/stored/workspace.ts"
import { QueryError, type StaleModel } from "../../errors.ts"
import { tableOf } from "../../model/describe/describe.ts"
import { groupBy } from "../../model/groupBy.ts"
import { at, checkOptions, checkSwitch, invalid, isEntries, Refusal } from "../../model/problems.ts"
import { plainField } from "../../model/request/fieldNames.ts"
import type { Any } from "../../model/shapes.ts"
import { type Field, noSuchField, type Table } from "../../model/table.ts"
import type { Cell } from "../../model/types/columnType.ts"
import { type StoredTable, type UniqueIndex, uniqueIndexOn } from "../../sql/catalog.ts"
import { listOf } from "../../sql/conditions/operators.ts"
import { ISOLATION, keepsSnapshot } from "../../sql/locks.ts"
import { type Entity, withoutHidden } from "../../sql/read/assemble.ts"
import { selectOne } from "../../sql/read/byKey.ts"
import type { RawRequest } from "../../sql/read/level.ts"
import { havingKeys } from "../../sql/write/bulk.ts"
import { isSettable } from "../../sql/write/single.ts"
import type { Operation, Steps, Task } from "../connection/operation.ts"
import { queryError } from "../connection/sqlErrors.ts"
import type { Attempt } from "../rows/attempt/attempt.ts"
import { cachedTable } from "../rows/attempt/catalogCache.ts"
import type { RowError } from "../rows/hooks.ts"
import { decodeOne } from "../rows/read.ts"
import { type Assigned, assignPlanned, graphOfAssigned, readAssigned } from "./assigned.ts"
import { upsertAlone } from "./oneStatement.ts"
import { graphOf, type Identify, writeGraph, type WrittenGraph } from "./save.ts"

const identifier = (table: Table, on: unknown): Identify => {
  if (on === undefined) {
    return (reader, node) => {
      reader.identify(node)
      if (node.identity === NO_IDENTITY) {
        throw invalid(
          `${table.name}.on`,
          "the input has neither a primary key nor lookup fields. Name the fields that identify it."
        )
      }
    }
  }
  const fields = at(`${table.name}.on`, () => {
    const named = [...new Set(listOf(on))].map((name) => plainField(table, name))
    if (named.length === 0) throw new Refusal("name at least one field.")
    return named
  })
  return (reader, node) => reader.identifyBy(node, fields)
}

const onMatchOf = (table: Table, update: unknown = "all"): OnMatch => {
  if (update === "all" || update === "nothing") return update === "all" ? "overwrite" : "keep"
  const settable = (name: unknown): Field => {
    const field = table.field.get(name as string)
    if (field === undefined) throw new Refusal(noSuchField(table, String(name), false))
    if (field.managed || !isSettable(table, field)) throw new Refusal(`${field.name} cannot be updated. Leave it out.`)
    return field
  }
  const overwrite = at(`${table.name}.update`, () => listOf(update).map(settable))
  return overwrite.length === 0 ? "keep" : { overwrite }
}

interface Upserts {
  readonly read: () => Graph
  readonly rules: Rules
  /** What a stored row gets, if that is not the given values. */
  readonly assigned: Assigned | undefined
}

const upsertsOf = (
  operation: Operation,
  model: Any,
  input: unknown,
  many: boolean,
  options: RawRequest,
  known: ReadonlyArray<string>
): Upserts => {
  const table = tableOf(model)
  checkOptions(table.name, options, known)
  checkSwitch(`${table.name}.revive`, options.revive)
  const identify = identifier(table, options.on)
  const assigned = isEntries(options.update)
    ? readAssigned(operation, table, options.update, `${table.name}.update`)
    : undefined
  return {
    assigned,
    read: () => graphOf(operation, model, input, many, identify),
    rules: {
      onMatch: onMatchOf(table, known.includes("update") && assigned === undefined ? options.update : "nothing"),
      revive: options.revive !== false
    }
  }
}

type Identity = readonly [fields: ReadonlyArray<Field>, nulls: ReadonlyArray<Field>]

/** The lists of fields by which the records are found, each with the fields that some record gives as null. */
const identitiesOf = ({ roots, table }: Graph): Array<Identity> =>
  [...groupBy(roots, ({ identity }) => identity)].map(([fields, nodes]) => [
    fields,
    table.fields.filter(({ index }) => nodes.some(({ slots }) => slots[index] === null))
  ])

const indexFor = (stored: StoredTable, [fields, nulls]: Identity): UniqueIndex | undefined =>
  uniqueIndexOn(stored, fields, (field) => nulls.includes(field))

/** A row that is revived counts as new, and keeps the values that its record gave it. */
const assignToStored = (assigned: Assigned) =>
  Effect.fnUntraced(
    function*(
      attempt: Attempt,
      workspace: Workspace,
      records: ReadonlyArray<Matched>
    ): Steps<void, RowError | StaleModel> {
      const { table } = assigned.node
      const stored = records.filter(({ row }) => !row.isNew && !isSoftDeleted(row))
      const stale = table.version && stored.find((record) => isStale(record, table.version!))
      if (stale !== undefined) return yield* staleModel(stale)
      if (stored.length === 0) return
      yield* assignPlanned(
        attempt,
        workspace,
        havingKeys(workspace.storedRows(table), stored.map(({ row }) => keyOfRow(row))),
        assigned
      )
    }
  )

const writeUpserts = (
  operation: Operation,
  graph: Graph,
  { assigned, read, rules }: Upserts
): Task<WrittenGraph, RowError | StaleModel> => {
  const { table } = graph
  const identities = identitiesOf(graph)
  const written = writeGraph(
    operation,
    graph,
    read,
    rules,
    {
      mayDuplicate: (workspace) =>
        identities.some((identity) => indexFor(workspace.storedRows(table), identity) === undefined),
      afterwards: assigned && { graph: graphOfAssigned(assigned), write: assignToStored(assigned) }
    }
  )
  /** Whether a row with the very identity of a record is in the way, though no search found it. */
  const isUnseen = (error: unknown): error is QueryError =>
    operation.inTransaction && rules.revive === true && error instanceof QueryError &&
    error.reason._tag === "UniqueViolation" &&
    identities.some((identity) => {
      const index = indexFor(cachedTable(operation, table)!, identity)
      return index?.name === error.constraint && identity[0].every((field) => index?.fields?.includes(field))
    })
  return Effect.catchIf(
    written,
    isUnseen,
    (error) =>
      Effect.flatMap(operation.run(ISOLATION), ([[isolation]]) =>
        Effect.fail(
          keepsSnapshot(isolation)
            ? queryError("SerializationFailure", `Another transaction has inserted the same ${table.name}`, error.query)
            : error
        ))
  )
}

const UPSERT = ["on", "update", "revive"]

const upsertRows = (operation: Operation, upserts: Upserts): Task<Array<Entity>, RowError | StaleModel> => {
  const graph = upserts.read()
  return Effect.flatMap(
    graph.roots.length === 1
      ? upsertAlone(operation, graph.roots[0], upserts.rules, upserts.assigned)
      : Effect.undefined,
    (done) =>
      done === undefined
        ? Effect.map(
          writeUpserts(operation, graph, upserts),
          ({ rows }) => rows.map((row) => withoutHidden(graph.table, row))
        )
        : Effect.succeed([withoutHidden(graph.table, done.row)])
  )
}

export const upsert = (
  operation: Operation,
  model: Any,
  input: unknown,
  options: RawRequest = {}
): Task<Entity, RowError | StaleModel> =>
  Effect.map(upsertRows(operation, upsertsOf(operation, model, input, false, options, UPSERT)), ([row]) => row)

export const upsertMany = (
  operation: Operation,
  model: Any,
  inputs: unknown,
  options: RawRequest = {}
): Task<Array<Entity>, RowError | StaleModel> =>
  upsertRows(operation, upsertsOf(operation, model, inputs, true, options, UPSERT))

export interface FoundOrCreated {
  readonly row: Entity
  readonly created: boolean
  readonly revived?: boolean
}

export const findOrCreate = Effect.fnUntraced(
  function*(
    operation: Operation,
    model: Any,
    input: unknown,
    options: RawRequest = {}
  ): Steps<FoundOrCreated, RowError> {
    const upserts = upsertsOf(operation, model, input, false, options, ["on", "revive"])
    const graph = upserts.read()
    const { roots: [node], table } = graph
    const result = (row: Entity, created: boolean, revived = false): FoundOrCreated => ({
      row: withoutHidden(table, row),
      created,
      ...table.deletedAt && { revived }
    })
    // Finding waits for no lock, and works in a read-only transaction.
    const found = yield* operation.run(selectOne(operation.draft(), table, node.identity, node.slots as Array<Cell>))
    if (found.length === 1) return result(yield* decodeOne(operation, table, found), false)
    const done = yield* upsertAlone(operation, node, upserts.rules)
    if (done !== undefined) return result(done.row, done.inserted)
    // A row that is kept as it is has no version to compare.
    const { records: [{ row }], rows } = yield* Effect.catchTag(
      writeUpserts(operation, graph, upserts),
      "StaleModel",
      Effect.die
    )
    const revived = !row.isNew && isSoftDeleted(row)
    return result(rows[0], row.isNew || revived, revived)
  }
)
