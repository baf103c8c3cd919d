/** Values and expressions that are assigned to stored rows: the `set` of an update, and the `update` of an upsert. */
import * as Effect from "effect/Effect"
import { planStep, type Rules } from "../../deploy/changes/step.ts"
import { type Graph, makeGraph, makeNode, type Node, type Row } from "../../deploy/input/graph.ts"
import { Reader } from "../../deploy/input/reader.ts"
import type { Workspace } from "../../deploy/stored/workspace.ts"
import { QueryError } from "../../errors.ts"
import { at, invalid, isEntries, kindOf, step } from "../../model/problems.ts"
import { Expression, type OpenExpression } from "../../model/request/condition.ts"
import { type Field, linkFields, noSuchField, type Table } from "../../model/table.ts"
import { type Cell, readAsText } from "../../model/types/columnType.ts"
import { columnList, selectList } from "../../sql/columns.ts"
import { locked } from "../../sql/locks.ts"
import type { Source } from "../../sql/source.ts"
import type { Draft, Rows, Sparse, Statement } from "../../sql/statement.ts"
import { lockRows, type Selection } from "../../sql/write/lookups.ts"
import { compileExpression, hasWholeKeys, isSettable } from "../../sql/write/single.ts"
import type { Operation, Steps } from "../connection/operation.ts"
import { queryError } from "../connection/sqlErrors.ts"
import type { Attempt } from "../rows/attempt/attempt.ts"
import { hasHook, type RowError } from "../rows/hooks.ts"
import { answer } from "../rows/planning.ts"
import { write } from "../rows/write.ts"
import { lockOwners } from "./owners.ts"

type Entry = readonly [Field, OpenExpression]

export interface Assigned {
  /** Holds the plain values, and has the place in the request as its label. */
  readonly node: Node
  readonly expressions: ReadonlyArray<Entry>
}

export const readAssigned = (operation: Operation, table: Table, set: unknown, path: string): Assigned => {
  if (!isEntries(set)) throw invalid(path, `expected an object of fields, but got ${kindOf(set)}.`)
  const given = Object.entries(set).filter(([, value]) => value !== undefined)
  if (given.length === 0) throw invalid(path, "there is nothing to set. Give at least one field.")
  const reader = new Reader(table, operation.caller, false)
  const values: Record<string, unknown> = {}
  const expressions: Array<Entry> = []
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

const expressionSql = (draft: Draft, from: Source, { label }: Node, [field, expression]: Entry): string =>
  at(`${label}.${field.name}`, () => compileExpression(draft, from, field, expression))

/** The SET items of the expressions. */
export const computedItems = (draft: Draft, from: Source, { expressions, node }: Assigned): Array<string> =>
  expressions.map((entry) => `${entry[0].sql} = ${expressionSql(draft, from, node, entry)}`)

/** Whether one statement can assign them: no new value has to be validated, or shown to a hook, before it is written. */
export const fitsOneStatement = ({ expressions, node: { slots, table } }: Assigned): boolean =>
  !hasHook(table, "beforeUpdate", "afterUpdate") && hasWholeKeys(table, slots as Sparse) &&
  expressions.every(([field]) => !field.checked && !table.foreignKeys.some((link) => linkFields(link).includes(field)))

/** Each of `rows` has a key, and then the values of the expressions. */
export const graphOfAssigned = ({ expressions, node }: Assigned, rows: Rows = [[]]): Graph => {
  const { table } = node
  const fields = [...table.key, ...expressions.map(([field]) => field)]
  const records = rows.map((row) => {
    const record = makeNode(table, undefined, node.label)
    node.slots.forEach((slot, index) => record.slots[index] = slot)
    fields.forEach(({ index }, i) => record.slots[index] = row[i] ?? null)
    record.identity = table.key
    return record
  })
  return Object.assign(makeGraph(table, false), { records })
}

/** Only a match that could not be locked can have gone. */
const UPDATE: Rules<QueryError> = {
  onMatch: "overwrite",
  ifAbsent: ({ table }) =>
    queryError("SerializationFailure", `Another transaction has deleted a ${table.name} that matched`, "")
}

/** Locks the rows of `selection` and works out their new values, so that those can be validated, and shown to hooks. */
export const assignPlanned = Effect.fnUntraced(
  function*(
    attempt: Attempt,
    workspace: Workspace,
    selection: Selection,
    assigned: Assigned
  ): Steps<Array<Row>, RowError> {
    const { expressions, node } = assigned
    const { lockable } = workspace.storedRows(node.table).traits
    const select = (draft: Draft): Statement => {
      const [from, clause] = selection(draft)
      const computed = expressions.map((entry) => {
        const [sql, { type }] = [expressionSql(draft, from, node, entry), entry[0]]
        return readAsText(type, type.kind === "text" ? sql : `(${sql}::${type.sql})`)
      })
      const columns = selectList([...node.table.key.map((field) => columnList(from.column, [field])), ...computed])
      return draft.batchable(`SELECT ${columns} FROM ${from.from}${clause}${lockable ? locked(from) : ""}`)
    }
    lockOwners(attempt, workspace, [node])
    if (lockable) attempt.queue(lockRows(attempt.draft(), selection, "NO KEY UPDATE"))
    const graph = graphOfAssigned(assigned, yield* attempt.run(select(attempt.draft())))
    for (const { slots } of graph.records) {
      for (const [field] of expressions) {
        at(`${node.label}.${field.name}`, () => field.toCell(field.fromCell(slots[field.index] as Cell)))
      }
    }
    // The version cannot be assigned, and so there is none to compare.
    const planned = yield* Effect.catchTag(
      answer(attempt, planStep(workspace, graph, UPDATE)),
      "StaleModel",
      Effect.die
    )
    yield* write(attempt, planned.tables)
    return planned.graph.records.map(({ row }) => row)
  }
)
