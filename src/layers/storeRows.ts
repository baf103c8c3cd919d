/** The `Store` calls that are given rows: create, save, upsert and findOrCreate. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type { OnMatch } from "../deploy/changes.ts"
import { type Graph, NO_IDENTITY, type Node } from "../deploy/graph.ts"
import { Reader } from "../deploy/input.ts"
import { planStep, type Rules } from "../deploy/step.ts"
import { Footprint, openWorkspace } from "../deploy/workspace.ts"
import { QueryError, ValidationError } from "../errors.ts"
import { tableOf } from "../model/describe.ts"
import { plainField } from "../model/fieldNames.ts"
import { at, checkOptions, invalid, Refusal } from "../model/problems.ts"
import type { Any } from "../model/shapes.ts"
import { type Field, noSuchField, type Table } from "../model/table.ts"
import type { Cell } from "../model/types/columnType.ts"
import type { Entity } from "../sql/assemble.ts"
import type { RawRequest } from "../sql/level.ts"
import { listOf } from "../sql/operators.ts"
import { hasWholeKeys, hidesChildren, insertOne, isSettable, selectOne, updateOne } from "../sql/single.ts"
import type { Rows } from "../sql/statement.ts"
import { hasHook } from "./hooks.ts"
import { type Operation, Previewing, type Steps, type Task } from "./operation.ts"
import { answer, takeTurn } from "./planning.ts"
import { decodeOne } from "./read.ts"
import { readBack } from "./readBack.ts"
import { seal } from "./sealing.ts"
import { transact } from "./transact.ts"
import { write } from "./write.ts"

type Identify = (reader: Reader, node: Node) => void

const asNew: Identify = () => {}

const byKey: Identify = (_, node) => {
  if (node.table.key.every(({ index }) => node.slots[index] !== undefined)) node.identity = node.table.key
}

const graphOf = (operation: Operation, model: Any, input: unknown, many: boolean, identify: Identify): Graph => {
  const reader = new Reader(tableOf(model), operation.caller, false)
  for (const node of many ? reader.list(input) : [reader.root(input)]) identify(reader, node)
  reader.problems.throwIfAny()
  return reader.graph
}

/** Plans and writes a graph of one table, inside a transaction. Returns a task that reads its rows in input order. */
export const writeGraph = Effect.fnUntraced(
  function*(operation: Operation, graph: Graph, rules: Rules): Steps<Task<Array<Entity>>> {
    const { roots, table } = graph
    const workspace = yield* answer(
      operation,
      openWorkspace(new Footprint().addGraph(graph), operation.caller, (read) => read === table)
    )
    const { tables } = yield* answer(operation, planStep(workspace, graph, rules))
    const allNew = roots.every(({ row }) => row!.isNew)
    const returned = yield* write(operation, tables, allNew ? table : undefined)
    return Effect.suspend(() => readBack(operation, workspace.sheet(table), roots.map(({ row }) => row!), returned))
  }
)

const writeRows = (operation: Operation, graph: Graph, rules: Rules, takesTurn: boolean): Task<Array<Entity>> =>
  graph.roots.length === 0 ? Effect.succeed([]) : operation.atomic(Effect.gen(function*() {
    if (takesTurn || graph.table.foreignKeys.some(hidesChildren)) yield* takeTurn(operation, [graph.table])
    return yield* yield* writeGraph(operation, graph, rules)
  }))

const SAVE: Rules = { onMatch: "overwrite", mustExist: true }

/** Whether nothing needs to happen around the write of this record, and none of its checks has failed so far. */
const isPlain = ({ identity, slots, table }: Node): boolean =>
  hasWholeKeys(table, slots as Array<Cell>) && (identity === NO_IDENTITY
    ? !hasHook(table, "beforeInsert", "afterInsert") &&
      table.fields.every(({ demanded, index }) => !demanded || slots[index] !== undefined)
    : !hasHook(table, "beforeUpdate", "afterUpdate"))

/** The row that a write returned can misfit the schema, through a default, a trigger or a column that was left out. */
const afterCommit = (defect: unknown): Task<never> =>
  defect instanceof ValidationError
    ? Effect.fail(
      new ValidationError({
        message: `The write was committed, so do not repeat it, but its row cannot be read back. ${defect.message}`,
        issues: defect.issues,
        count: defect.count,
        stored: true
      })
    )
    : Effect.die(defect)

/** Only the general path knows a GENERATED ALWAYS column, and leaves it out when its value is the stored one. */
const setsIdentity = (error: unknown): boolean => error instanceof QueryError && error.code === "428C9"

/** One statement if that can do. If it touches no row, the general path finds out why, and says so. */
const writeOne = Effect.fnUntraced(function*(operation: Operation, graph: Graph): Steps<Entity> {
  const { roots: [node], table } = graph
  if (isPlain(node)) {
    const inserts = node.identity === NO_IDENTITY
    const cells = node.slots.slice() as Array<Cell | undefined>
    yield* seal(operation, table, table.fields, [cells])
    const statement = (inserts ? insertOne : updateOne)(operation.caller, table, cells)
    const decode = (rows: Rows): Task<Entity | undefined> =>
      rows.length === 0 ? Effect.undefined : decodeOne(operation, table, rows)
    // A stored secret that does not open means a wrong key, under which the write must not stand.
    const opensStored = !inserts && table.fields.some(({ encrypted, index }) => encrypted && cells[index] === undefined)
    const undoable = operation.inTransaction || (opensStored && !Context.get(operation.context, Previewing))
    const attempt = undoable
      ? transact(operation.sql, Effect.flatMap(operation.run(statement), decode))
      : Effect.catchDefect(Effect.flatMap(operation.runAlone(statement), decode), afterCommit)
    const row = yield* Effect.catchIf(attempt, setsIdentity, () => Effect.undefined)
    if (row !== undefined) return row
  }
  return (yield* writeRows(operation, graph, SAVE, false))[0]
})

export const create = (operation: Operation, model: Any, input: unknown): Task<Entity> =>
  writeOne(operation, graphOf(operation, model, input, false, asNew))

export const save = (operation: Operation, model: Any, input: unknown): Task<Entity> =>
  writeOne(operation, graphOf(operation, model, input, false, byKey))

export const createMany = (operation: Operation, model: Any, inputs: unknown): Task<Array<Entity>> =>
  writeRows(operation, graphOf(operation, model, inputs, true, asNew), SAVE, false)

export const saveMany = (operation: Operation, model: Any, inputs: unknown): Task<Array<Entity>> =>
  writeRows(operation, graphOf(operation, model, inputs, true, byKey), SAVE, true)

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

/** A plain `create` takes no turn, and so can insert the row after it was looked for. The second try finds it. */
const racing = <A>(attempt: () => Task<A>): Task<A> =>
  Effect.retry(Effect.suspend(attempt), {
    times: 1,
    while: (error) => error instanceof QueryError && error.reason._tag === "UniqueViolation"
  })

const upsertRows = (
  operation: Operation,
  model: Any,
  input: unknown,
  many: boolean,
  options: RawRequest = {}
): Task<Array<Entity>> => {
  const table = tableOf(model)
  checkOptions(table.name, options, ["on", "update"])
  const identify = identifier(table, options.on)
  const onMatch = onMatchOf(table, options.update)
  return racing(() => writeRows(operation, graphOf(operation, model, input, many, identify), { onMatch }, true))
}

export const upsert = (operation: Operation, model: Any, input: unknown, options?: RawRequest): Task<Entity> =>
  Effect.map(upsertRows(operation, model, input, false, options), ([row]) => row)

export const upsertMany = (
  operation: Operation,
  model: Any,
  inputs: unknown,
  options?: RawRequest
): Task<Array<Entity>> => upsertRows(operation, model, inputs, true, options)

export const findOrCreate = (
  operation: Operation,
  model: Any,
  input: unknown,
  options: RawRequest = {}
): Task<{ row: Entity; created: boolean }> => {
  const table = tableOf(model)
  checkOptions(table.name, options, ["on"])
  const identify = identifier(table, options.on)
  return racing(Effect.fnUntraced(function*() {
    const graph = graphOf(operation, model, input, false, identify)
    const [node] = graph.roots
    // Finding takes no turn, and so does not wait for a deploy.
    const found = yield* operation.run(selectOne(operation.draft(), table, node.identity, node.slots as Array<Cell>))
    if (found.length === 1) return { row: yield* decodeOne(operation, table, found), created: false }
    const [row] = yield* writeRows(operation, graph, { onMatch: "keep" }, true)
    const { cells, isNew } = node.row!
    return { row, created: isNew || (table.deletedAt !== undefined && cells[table.deletedAt.index] !== null) }
  }))
}
