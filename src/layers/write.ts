/** The write path of `Deploy`, and of every `Store` call that takes more than one statement. */
import * as Effect from "effect/Effect"

import type { Change, TableChanges } from "../deploy/changes.ts"
import { cellOf, Pending, type Row } from "../deploy/row.ts"
import { schedule } from "../deploy/schedule.ts"
import { invalid } from "../model/problems.ts"
import type { Table } from "../model/table.ts"
import type { Cell } from "../model/types/columnType.ts"
import { fuse, insertRows, returning, settleRows, updateRows, type Write } from "../sql/bulk.ts"
import { evaluateDefault } from "../sql/probe.ts"
import { TRUE } from "../sql/source.ts"
import type { Rows } from "../sql/statement.ts"
import { beforeHooks } from "./hooks.ts"
import type { Operation, Steps, Task } from "./operation.ts"
import { seal } from "./sealing.ts"
import { sortedUuids } from "./uuids.ts"

const BATCH_ROWS = 25_000
const BATCH_CHARACTERS = 32_000_000

/** Up to this many rows, a join of a batch to its table is quick under any plan. */
const SMALL_JOIN = 1000

type Cells = Array<Cell | undefined>

/**
 * Gets the keys and defaults of new rows before they are inserted, so that rows can refer to each other in any order,
 * and no result has to be paired with its input by position.
 */
const supply = Effect.fnUntraced(function*(operation: Operation, { inserts, sheet }: TableChanges): Steps<void> {
  for (const field of sheet.table.fields) {
    const pending: Array<Pending> = []
    for (const { cells } of inserts) {
      const value = cells[field.index]
      if (value instanceof Pending && value.stored === sheet && value.field === field) pending.push(value)
    }
    if (pending.length === 0) continue
    const facts = sheet.facts[field.index]
    if (facts.type === "uuid" && (facts.default ?? "gen_random_uuid()") === "gen_random_uuid()") {
      sortedUuids(pending.length).forEach((uuid, i) => pending[i].cell = uuid)
    } else if (facts.default === undefined) {
      return yield* invalid(
        `${sheet.table.name}.${field.name}`,
        "new rows need a key, and its column has no default. Give one, or check that the table exists."
      )
    } else {
      const values = yield* operation.run(evaluateDefault(operation.draft(), field, facts, pending.length))
      pending.forEach((value, i) => value.cell = values[i][0])
    }
  }
})

const batchesOf = (rows: ReadonlyArray<Cells>): Array<Array<Cells>> => {
  const batches: Array<Array<Cells>> = []
  let size = Infinity
  for (const row of rows) {
    if (size > BATCH_CHARACTERS || batches.at(-1)!.length === BATCH_ROWS) {
      batches.push([])
      size = 0
    }
    for (const cell of row) if (typeof cell === "string") size += cell.length
    batches.at(-1)!.push(row)
  }
  return batches
}

const withKey = (row: Row, cells: Cells): Cells => {
  for (const { index } of row.stored.table.key) cells[index] = cellOf(row.cells[index]!)
  return cells
}

const cellsOf = ({ cells, row }: Change): Cells =>
  withKey(row, cells.map((value) => value === undefined ? value : cellOf(value)))

interface Writes {
  readonly removals: ReadonlyArray<Write>
  readonly updates: ReadonlyArray<Write>
  readonly inserts: ReadonlyArray<Write>
}

const writesOf = Effect.fnUntraced(function*(operation: Operation, changes: TableChanges): Steps<Writes> {
  const { sheet } = changes
  const { table } = sheet
  const inserts = changes.inserts.map(cellsOf)
  const updates = changes.updates.map(cellsOf)
  yield* seal(operation, table, table.fields, inserts.concat(updates))
  const removals = (["purge", "hide"] as const).flatMap((fate) => {
    const keys = changes.removals.filter((removal) => removal.fate === fate).map(({ row }) => withKey(row, []))
    return batchesOf(keys).map((batch) => settleRows(sheet, batch, fate))
  })
  return {
    removals,
    updates: batchesOf(updates).map((batch) => updateRows(sheet, batch)),
    inserts: batchesOf(inserts).map((batch) => insertRows(sheet, batch))
  }
})

/**
 * The statistics know nothing of a new tenant. The planner then expects one row, and joins a batch to its table with
 * a nested loop, which is quadratic. The setting is put back, as the caller's transaction may go on.
 */
const withoutNestedLoops = Effect.fnUntraced(function*<A>(operation: Operation, body: Task<A>): Steps<A> {
  const run = (text: string): Task<Rows> => operation.run({ text, parameters: [] })
  const [[before]] = yield* run("SELECT current_setting('enable_nestloop')")
  if (before === "off") return yield* body
  // Citus can pass a SET LOCAL on to its workers, but not a call of set_config.
  yield* run("SET LOCAL enable_nestloop = off")
  return yield* Effect.tap(body, run("SET LOCAL enable_nestloop = on"))
})

/** Runs inside a transaction. Returns the whole inserted rows of the table `wanted`, if that costs no statement. */
export const write: (operation: Operation, tables: ReadonlyArray<TableChanges>, wanted?: Table) => Task<Rows> = Effect
  .fnUntraced(
    function*(operation: Operation, tables: ReadonlyArray<TableChanges>, wanted?: Table): Steps<Rows> {
      for (const changes of tables) yield* supply(operation, changes)
      const afterHooks = yield* Effect.forEach(tables, (changes) => beforeHooks(operation, changes))
      const writes = new Map<TableChanges, Writes>()
      for (const changes of tables) writes.set(changes, yield* writesOf(operation, changes))

      const { order, tangled } = schedule(tables, (changes) => Object.values(writes.get(changes)!).flat().length)
      const sequence = [
        ...order.toReversed().flatMap((changes) => writes.get(changes)!.removals),
        ...order.flatMap((changes) => [...writes.get(changes)!.updates, ...writes.get(changes)!.inserts])
      ]
      const returner = tables.find(({ sheet }) => sheet.table === wanted)
      const runOne = (one: Write): Task<Rows> =>
        Effect.suspend(() => {
          const draft = operation.draft()
          const returns = returner !== undefined && writes.get(returner)!.inserts.includes(one)
          return operation.run(draft.finish(one(draft, TRUE) + (returns ? returning(returner.sheet) : "")))
        })
      const run = tangled
        ? Effect.as(operation.run(fuse(operation.draft(), sequence)), [])
        : Effect.forEach(sequence, runOne)
      const joinsMany = tables.some(({ removals, sheet, updates }) =>
        updates.length > SMALL_JOIN || (removals.length > SMALL_JOIN && sheet.table.key.length > 1)
      )
      const returned = yield* (joinsMany ? withoutNestedLoops(operation, run) : run)
      yield* Effect.all(afterHooks, { discard: true })
      return returned.flat()
    }
  )
