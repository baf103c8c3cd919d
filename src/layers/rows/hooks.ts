/** A model's write hooks, run on the changes of a step. */
import * as Effect from "effect/Effect"
import type { Change, TableChanges } from "../../deploy/changes/changes.ts"
import { Copy, pathTo, type Row } from "../../deploy/input/graph.ts"
import { cellOf, heldValue, isUnknown } from "../../deploy/input/values.ts"
import type { CryptoError } from "../../errors.ts"
import { invalid, isEntries, Problems, Refusal } from "../../model/problems.ts"
import { type Field, linkFields, noSuchField, type Table } from "../../model/table.ts"
import { sameCell } from "../../model/types/columnType.ts"
import type { Entity } from "../../sql/read/assemble.ts"
import { fromUser, type UserError } from "../connection/methods.ts"
import type { Steps, Task } from "../connection/operation.ts"
import type { Attempt } from "./attempt/attempt.ts"
import { readBack } from "./readBack.ts"

/** What handling whole rows adds: their secrets are decrypted, and their hooks are run. */
export type RowError = CryptoError | UserError

type HookName = keyof Table["hooks"]

export const hasHook = (table: Table, ...names: ReadonlyArray<HookName>): boolean =>
  names.some((name) => table.hooks[name] !== undefined)

export const runHook = (table: Table, name: HookName, rows: ReadonlyArray<Entity>): Task<unknown, UserError> =>
  rows.length === 0 ? Effect.void : fromUser<unknown>(table.hooks[name]?.(rows) ?? Effect.void)

const valuesOf = ({ cells, row }: Change): Entity => {
  const values: Entity = {}
  for (const field of row.stored.table.fields) {
    const value = field.marks.primaryKey && !field.marks.tenant ? heldValue(row, field) : cells[field.index]
    if (value !== undefined && !isUnknown(value)) values[field.name] = field.fromCell(cellOf(value))
  }
  return values
}

/** Rows have been matched and foreign keys checked by now, so the fields that those depend on must stay. */
const isFixed = ({ record }: Change, field: Field): boolean =>
  field.marks.primaryKey === true || field.marks.tenant === true || field.marks.version === true ||
  record.identity.includes(field) || (record.slots[field.index] instanceof Copy && !field.encrypted) ||
  record.table.foreignKeys.some((link) => linkFields(link).includes(field))

const amend = (change: Change, amendments: Entity, hook: HookName, problems: Problems): void => {
  const { cells, record, row } = change
  for (const [name, value] of Object.entries(amendments)) {
    const field = record.table.field.get(name)
    try {
      if (field === undefined) throw new Refusal(noSuchField(record.table, name, false))
      if (value === undefined || field.managed) continue
      const cell = field.toCell(value)
      const current = cells[field.index] === undefined ? row.cells[field.index] : cells[field.index]
      if (!isFixed(change, field)) cells[field.index] = cell
      else if (current === undefined || !sameCell(field.type, cell, cellOf(current))) {
        throw new Refusal(`${hook} cannot change a key, a foreign key or the tenant. Set it in the input.`)
      }
    } catch (caught) {
      problems.addRefusal(pathTo(record, name), caught)
    }
  }
}

const runAmending = Effect.fnUntraced(
  function*(table: Table, hook: HookName, changes: ReadonlyArray<Change>): Steps<void, UserError> {
    if (!hasHook(table, hook)) return
    const amendments = yield* runHook(table, hook, changes.map(valuesOf))
    if (!Array.isArray(amendments)) return
    if (amendments.length !== changes.length || !amendments.every(isEntries)) {
      return yield* invalid(`${table.name}.hooks.${hook}`, "it must return nothing, or one object for each row.")
    }
    const problems = new Problems()
    changes.forEach((change, i) => amend(change, amendments[i], hook, problems))
    problems.throwIfAny()
  }
)

const rowsOf = (items: ReadonlyArray<{ readonly row: Row }>): Array<Row> => items.map(({ row }) => row)

/** Runs the hooks that come before a table's changes, and returns a task that runs those that come after. */
export const beforeHooks = Effect.fnUntraced(
  function*(attempt: Attempt, changes: TableChanges): Steps<Task<void, RowError>, RowError> {
    const { inserts, removals, storedRows, updates } = changes
    const { table } = storedRows
    const read = (rows: ReadonlyArray<Row>, ...hooks: ReadonlyArray<HookName>): Task<Array<Entity>, CryptoError> =>
      hasHook(table, ...hooks) ? readBack(attempt, storedRows, rows) : Effect.succeed([])
    // A hook makes calls of its own, and those must find the write's locks taken.
    if (hasHook(table, "beforeInsert", "beforeUpdate", "beforeDelete")) yield* attempt.flush
    const deleted = yield* read(rowsOf(removals), "beforeDelete", "afterDelete")

    yield* runHook(table, "beforeDelete", deleted)
    yield* runAmending(table, "beforeUpdate", updates)
    yield* runAmending(table, "beforeInsert", inserts)

    return Effect.gen(function*() {
      yield* runHook(table, "afterDelete", deleted)
      yield* runHook(table, "afterUpdate", yield* read(rowsOf(updates), "afterUpdate"))
      yield* runHook(table, "afterInsert", yield* read(rowsOf(inserts), "afterInsert"))
    })
  }
)
