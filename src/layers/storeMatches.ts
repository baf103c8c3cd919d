/** The `Store` calls that are given a condition: update, delete, restore and purge. */
import * as Effect from "effect/Effect"
import { cascade, deletionOf, markRemoved } from "../deploy/cascade.ts"
import type { TableChanges } from "../deploy/changes.ts"
import { makeGraph, makeNode, type Node } from "../deploy/graph.ts"
import { Reader } from "../deploy/input.ts"
import { danglingKeys, foreignKeyError } from "../deploy/references.ts"
import type { Row } from "../deploy/row.ts"
import { withRemovals } from "../deploy/step.ts"
import { Footprint, openWorkspace, type Workspace } from "../deploy/workspace.ts"
import { Expression } from "../model/condition.ts"
import { tableOf } from "../model/describe.ts"
import { at, checkOptions, invalid, isEntries, kindOf, step } from "../model/problems.ts"
import type { Any } from "../model/shapes.ts"
import { type Field, noSuchField, type Table } from "../model/table.ts"
import { type Cell, readAsText } from "../model/types/columnType.ts"
import { cellList, columnList } from "../sql/columns.ts"
import type { RawRequest } from "../sql/level.ts"
import { locked } from "../sql/probe.ts"
import {
  assignments,
  compileExpression,
  counting,
  hasWholeKeys,
  hidesChildren,
  isSettable,
  parentsExist
} from "../sql/single.ts"
import { type Source, source, TRUE, type Visibility } from "../sql/source.ts"
import { type Fate, fateSql } from "../sql/stamps.ts"
import type { Draft } from "../sql/statement.ts"
import { compileGuardedWhere } from "../sql/where.ts"
import { hasHook } from "./hooks.ts"
import type { Operation, Steps, Task } from "./operation.ts"
import { answer, takeTurn } from "./planning.ts"
import { notFound } from "./read.ts"
import { seal } from "./sealing.ts"
import { writeGraph } from "./storeRows.ts"
import { write } from "./write.ts"

const writable = (model: Any, request: RawRequest, options: ReadonlyArray<string>): Table => {
  const table = tableOf(model)
  if (table.options.readOnly) throw invalid(table.name, "the model is read-only. Write to another one.")
  checkOptions(table.name, request, options)
  return table
}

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

/** Locks the matches and works out their new values, so that those can be validated, and shown to hooks. */
const updateByRows = Effect.fnUntraced(
  function*(operation: Operation, where: unknown, { expressions, node }: Assigned): Steps<number> {
    const { table } = node
    const isSet = (field: Field): boolean =>
      field !== table.tenant && (node.slots[field.index] !== undefined || expressions.some(([set]) => set === field))
    if (table.foreignKeys.some((parent) => hidesChildren(parent) && parent.foreignKey.some(isSet))) {
      yield* takeTurn(operation, [table])
    }
    const draft = operation.draft()
    const from = source(draft, table)
    const computed = expressions.map(([field, expression]) => {
      const sql = expressionSql(draft, from, [field, expression])
      return readAsText(field.type, field.type.kind === "text" ? sql : `(${sql}::${field.type.sql})`)
    })
    const columns = [columnList(from.column, table.key), ...computed].join(", ")
    const rows = yield* operation.run(
      draft.finish(
        `SELECT ${columns} FROM ${from.from}${from.where(compileGuardedWhere(draft, from, where))}${locked(from)}`
      )
    )

    const graph = makeGraph(table, false)
    for (const row of rows) {
      const record = makeNode(table, undefined, node.label)
      node.slots.forEach((slot, index) => record.slots[index] = slot)
      table.key.forEach((field, i) => record.slots[field.index] = row[i])
      expressions.forEach(([field], i) => {
        const cell = row[table.key.length + i]
        at(`${node.label}.${field.name}`, () => field.toCell(field.fromCell(cell)))
        record.slots[field.index] = cell
      })
      record.identity = table.key
      graph.records.push(record)
    }
    if (rows.length > 0) yield* writeGraph(operation, graph, { onMatch: "overwrite", mustExist: true })
    return rows.length
  }
)

export const update = Effect.fnUntraced(
  function*(operation: Operation, model: Any, request: RawRequest): Steps<number> {
    const table = writable(model, request, ["where", "set"])
    const assigned = readSet(operation, table, request.set)
    const cells = assigned.node.slots.slice() as Array<Cell | undefined>
    const unchecked = ([field]: readonly [Field, Expression]): boolean =>
      !field.checked && !table.foreignKeys.some(({ foreignKey }) => foreignKey.includes(field))
    if (
      !hasHook(table, "beforeUpdate", "afterUpdate") && assigned.expressions.every(unchecked) &&
      hasWholeKeys(table, cells)
    ) {
      yield* seal(operation, table, table.fields, [cells])
      const draft = operation.draft()
      const from = source(draft, table)
      const computed = assigned.expressions.map((entry) => `${entry[0].sql} = ${expressionSql(draft, from, entry)}`)
      const guard = parentsExist(draft, table, cells)
      const where = from.where(compileGuardedWhere(draft, from, request.where), guard)
      const [[count]] = yield* operation.runAlone(
        counting(draft, table, `UPDATE ${from.from} SET ${assignments(draft, from, cells, computed)}${where}`)
      )
      // With a foreign key to check, no row may mean that it names none.
      if (count !== "0" || guard === TRUE) return Number(count)
    }
    return yield* operation.atomic(updateByRows(operation, request.where, assigned))
  }
)

/** To restore a row is to update it, for hooks too. */
const asRestorations = (changes: TableChanges): TableChanges => {
  const { table } = changes.sheet
  const updates = changes.removals.map(({ row }) => ({
    record: makeNode(table, undefined, table.name),
    row,
    cells: table.fields.map((field) => field === table.deletedAt ? null : undefined)
  }))
  return { ...changes, updates, removals: [] }
}

/** A row cannot come back into an owner that stays hidden. */
const checkOwners = Effect.fnUntraced(
  function*(operation: Operation, workspace: Workspace, table: Table, rows: ReadonlyArray<Row>): Steps<void> {
    const links = table.foreignKeys.filter(hidesChildren).flatMap(({ foreignKey }) => foreignKey)
    const changes = rows.map((row) => ({
      record: makeNode(table, undefined, table.name),
      row,
      cells: table.fields.map((field) => links.includes(field) ? row.cells[field.index] : undefined)
    }))
    const dangling = yield* answer(operation, danglingKeys(workspace, table, changes))
    if (dangling.length > 0) return yield* foreignKeyError(dangling)
  }
)

const settle = (
  operation: Operation,
  table: Table,
  where: unknown,
  fate: Fate,
  visibility: Visibility
): Task<number> => {
  const draft = operation.draft()
  const from = source(draft, table, visibility)
  const condition = from.where(compileGuardedWhere(draft, from, where))
  const hooked = fate === "restore"
    ? hasHook(table, "beforeUpdate", "afterUpdate")
    : hasHook(table, "beforeDelete", "afterDelete")
  const needsOwner = fate === "restore" && table.foreignKeys.some(hidesChildren)
  if (table.owned.length === 0 && !hooked && !needsOwner) {
    return Effect.map(
      operation.runAlone(counting(draft, table, fateSql(draft, from, fate) + condition)),
      ([[count]]) => Number(count)
    )
  }
  return operation.atomic(Effect.gen(function*() {
    const footprint = new Footprint().addDeletion(table)
    if (needsOwner) footprint.addGraph(makeGraph(table, false))
    if (table.owned.length > 0 || needsOwner) yield* takeTurn(operation, footprint.written)
    // Locked for update, a row can get no new children before it goes.
    const workspace = yield* answer(operation, openWorkspace(footprint, operation.caller, () => false))
    const sheet = workspace.sheet(table)
    const matched = sheet.absorb(
      yield* operation.run(
        draft.finish(
          `SELECT ${cellList(from.column, table.fields, sheet.columns)} FROM ${from.from}${condition}` +
            locked(from, "UPDATE")
        )
      )
    )
    const removals = yield* answer(
      operation,
      cascade(workspace, matched.map((row) => ({ row, fate, cause: undefined })))
    )
    if (needsOwner) {
      markRemoved(removals, operation.caller.now)
      yield* checkOwners(operation, workspace, table, matched)
    }
    const tables = withRemovals(workspace, [], removals)
    yield* write(operation, fate === "restore" ? tables.map(asRestorations) : tables)
    return matched.length
  }))
}

export const deleteMany = (operation: Operation, model: Any, request: RawRequest): Task<number> => {
  const table = writable(model, request, ["where"])
  return settle(operation, table, request.where, deletionOf(table), "live")
}

export const deleteSome = (operation: Operation, model: Any, request: RawRequest): Task<number> =>
  Effect.filterOrFail(
    deleteMany(operation, model, request),
    (count) => count > 0,
    () => notFound(tableOf(model), request.where)
  )

export const purge = (operation: Operation, model: Any, request: RawRequest): Task<number> =>
  settle(operation, writable(model, request, ["where"]), request.where, "purge", "include")

export const restore = (operation: Operation, model: Any, request: RawRequest): Task<number> => {
  const table = writable(model, request, ["where"])
  if (table.deletedAt === undefined) {
    throw invalid(table.name, "the model has no Field.deletedAt, so it keeps no deleted rows.")
  }
  return settle(operation, table, request.where, "restore", "only")
}
