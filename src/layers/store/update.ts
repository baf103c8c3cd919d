/** `Store.update`: one change to all rows that match. */
import * as Effect from "effect/Effect"
import { planStep, type Rules } from "../../deploy/changes/step.ts"
import { type Graph, makeGraph, makeNode, type Node } from "../../deploy/input/graph.ts"
import { Reader } from "../../deploy/input/reader.ts"
import { Footprint } from "../../deploy/stored/footprint.ts"
import type { Workspace } from "../../deploy/stored/workspace.ts"
import { QueryError } from "../../errors.ts"
import { at, invalid, isEntries, kindOf, step } from "../../model/problems.ts"
import { Expression } from "../../model/request/condition.ts"
import type { Any } from "../../model/shapes.ts"
import { type Field, noSuchField, type Table } from "../../model/table.ts"
import { type Cell, readAsText } from "../../model/types/columnType.ts"
import { columnList, selectList } from "../../sql/columns.ts"
import { compileGuardedWhere } from "../../sql/conditions/where.ts"
import { locked } from "../../sql/locks.ts"
import type { RawRequest } from "../../sql/read/level.ts"
import { type Source, source } from "../../sql/source.ts"
import type { Draft, Rows, Statement } from "../../sql/statement.ts"
import { lockRows, type Selection } from "../../sql/write/lookups.ts"
import {
  assignments,
  compileExpression,
  hasWholeKeys,
  isSettable,
  parentsExist,
  referencesIn
} from "../../sql/write/single.ts"
import { writable } from "../../sql/write/writable.ts"
import type { Operation, Steps, Task } from "../connection/operation.ts"
import { queryError } from "../connection/sqlErrors.ts"
import type { Attempt } from "../rows/attempt/attempt.ts"
import { writePlanned } from "../rows/attempt/plannedWrite.ts"
import { encryptCells } from "../rows/encryption.ts"
import { hasHook, type RowError } from "../rows/hooks.ts"
import { answer } from "../rows/planning.ts"
import { write } from "../rows/write.ts"
import { writeMatches } from "./byCondition.ts"
import { lockOwners } from "./save.ts"

interface Assigned {
  readonly node: Node
  readonly expressions: ReadonlyArray<readonly [Field, Expression]>
}

const readSet = (operation: Operation, table: Table, set: unknown): Assigned => {
  const path = `${table.name}.set`
  if (!isEntries(set)) throw invalid(path, `expected an object of fields, but got ${kindOf(set)}.`)
  const given = Object.entries(set).filter(([, value]) => value !== undefined)
  if (given.length === 0) throw invalid(path, "there is nothing to set. Give at least one field.")
  const reader = new Reader(table, operation.caller, false)
  const values: Record<string, unknown> = {}
  const expressions: Array<readonly [Field, Expression]> = []
  for (const [name, value] of given) {
    const field = table.field.get(name)
    const refuse = (reason: string): void => reader.problems.add(path + step(name), reason)
    if (field === undefined) refuse(noSuchField(table, name, false))
    else if (field.managed || !isSettable(table, field)) {
      refuse("keys, the tenant and the fields that the library sets cannot be updated. Leave it out.")
    } else if (value instanceof Expression) expressions.push([field, value])
    else values[name] = value
  }
  const node = reader.root(values, undefined, path)
  reader.problems.throwIfAny()
  return { node, expressions }
}

const expressionSql = (draft: Draft, from: Source, [field, expression]: readonly [Field, Expression]): string =>
  at(`${from.table.name}.set.${field.name}`, () => compileExpression(draft, from, field, expression))

/** Only a match that could not be locked can have gone. */
const UPDATE: Rules<QueryError> = {
  onMatch: "overwrite",
  ifAbsent: ({ table }) =>
    queryError("SerializationFailure", `Another transaction has deleted a ${table.name} that matched`, "")
}

/** Locks the matches and works out their new values, so that those can be validated, and shown to hooks. */
const updateByRows = (
  operation: Operation,
  table: Table,
  where: unknown,
  { expressions, node }: Assigned
): Task<number, RowError> => {
  const selection: Selection = (draft) => {
    const from = source(draft, table)
    return [from, from.where(compileGuardedWhere(draft, from, where))]
  }
  const select = (lockable: boolean): Statement => {
    const draft = operation.draft()
    const [from, clause] = selection(draft)
    const computed = expressions.map(([field, expression]) => {
      const sql = expressionSql(draft, from, [field, expression])
      return readAsText(field.type, field.type.kind === "text" ? sql : `(${sql}::${field.type.sql})`)
    })
    const columns = selectList([...table.key.map((field) => columnList(from.column, [field])), ...computed])
    return draft.batchable(`SELECT ${columns} FROM ${from.from}${clause}${lockable ? locked(from) : ""}`)
  }
  /** `row` has a match's key, and then the values of the expressions. */
  const recordOf = (row: ReadonlyArray<Cell>): Node => {
    const record = makeNode(table, undefined, node.label)
    node.slots.forEach((slot, index) => record.slots[index] = slot)
    const fields = [...table.key, ...expressions.map(([field]) => field)]
    fields.forEach(({ index }, i) => record.slots[index] = row[i] ?? null)
    record.identity = table.key
    return record
  }
  const graphOf = (rows: Rows): Graph => Object.assign(makeGraph(table, false), { records: rows.map(recordOf) })

  return writePlanned(operation, {
    footprint: new Footprint().addGraph(graphOf([[]])),
    locksTenant: (workspace) => !workspace.storedRows(table).traits.lockable,
    body: Effect.fnUntraced(function*(attempt: Attempt, workspace: Workspace): Steps<number, RowError> {
      const { lockable } = workspace.storedRows(table).traits
      lockOwners(attempt, workspace, [node])
      if (lockable) attempt.queue(lockRows(attempt.draft(), selection, "NO KEY UPDATE"))
      const graph = graphOf(yield* attempt.run(select(lockable)))
      for (const { slots } of graph.records) {
        for (const [field] of expressions) {
          at(`${node.label}.${field.name}`, () => field.toCell(field.fromCell(slots[field.index] as Cell)))
        }
      }
      // An update cannot set the version, and so gives none to compare.
      const { tables } = yield* Effect.catchTag(
        answer(attempt, planStep(workspace, graph, UPDATE)),
        "StaleModel",
        Effect.die
      )
      yield* write(attempt, tables)
      return graph.records.length
    })
  })
}

export const update = Effect.fnUntraced(
  function*(operation: Operation, model: Any, request: RawRequest): Steps<number, RowError> {
    const table = writable(model, request, ["where", "set"])
    const assigned = readSet(operation, table, request.set)
    const { expressions } = assigned
    const cells = assigned.node.slots.slice() as Array<Cell | undefined>
    const unchecked = ([field]: readonly [Field, Expression]): boolean =>
      !field.checked && !table.foreignKeys.some(({ foreignKey }) => foreignKey.includes(field))
    if (!hasHook(table, "beforeUpdate", "afterUpdate") && expressions.every(unchecked) && hasWholeKeys(table, cells)) {
      yield* encryptCells(operation, table, table.fields, [cells])
      const selection: Selection = (draft) => {
        const from = source(draft, table)
        return [from, from.where(compileGuardedWhere(draft, from, request.where), parentsExist(draft, table, cells))]
      }
      const written = writeMatches(operation, table, request.where, selection, (draft, from) => {
        const computed = expressions.map((entry) => `${entry[0].sql} = ${expressionSql(draft, from, entry)}`)
        return `UPDATE ${from.from} SET ${assignments(draft, from, cells, computed)}`
      })
      // Expressions can shift unique values from row to row, which only a planned write puts in order.
      const shifts = (error: unknown): boolean =>
        expressions.length > 0 && error instanceof QueryError && error.reason._tag === "UniqueViolation"
      const count = yield* Effect.catchIf(written, shifts, () => Effect.undefined)
      // With a foreign key to check, no row may mean that it names none.
      if (count !== undefined && (count > 0 || referencesIn(table, cells).length === 0)) return count
    }
    return yield* updateByRows(operation, table, request.where, assigned)
  }
)
