/** `Store.update`: one change to all rows that match. */
import * as Effect from "effect/Effect"
import { makeGraph, makeNode, type Node } from "../deploy/graph.ts"
import { Reader } from "../deploy/input.ts"
import { Expression } from "../model/condition.ts"
import { at, invalid, isEntries, kindOf, step } from "../model/problems.ts"
import type { Any } from "../model/shapes.ts"
import { type Field, noSuchField, type Table } from "../model/table.ts"
import { type Cell, readAsText } from "../model/types/columnType.ts"
import { columnList } from "../sql/columns.ts"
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
import { type Source, source, TRUE } from "../sql/source.ts"
import type { Draft } from "../sql/statement.ts"
import { compileGuardedWhere } from "../sql/where.ts"
import { writable } from "../sql/writable.ts"
import { hasHook } from "./hooks.ts"
import type { Operation, Steps } from "./operation.ts"
import { takeTurn } from "./planning.ts"
import { seal } from "./sealing.ts"
import { writeGraph } from "./storeRows.ts"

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
