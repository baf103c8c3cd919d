/** Gets the keys and defaults of new rows before they are inserted, so that rows can refer to each other in any order. */
import * as Effect from "effect/Effect"
import type { TableChanges } from "../../deploy/changes/changes.ts"
import type { TableOrder } from "../../deploy/changes/tableOrder.ts"
import { Pending } from "../../deploy/input/graph.ts"
import { type Draw, drawDefaults, givenIntegers } from "../../deploy/stored/defaults.ts"
import type { CryptoError } from "../../errors.ts"
import { at, invalid } from "../../model/problems.ts"
import type { Field, Table } from "../../model/table.ts"
import type { Cell } from "../../model/types/columnType.ts"
import type { Steps } from "../connection/operation.ts"
import type { Attempt } from "./attempt/attempt.ts"
import { hasHook } from "./hooks.ts"
import { answer } from "./planning.ts"
import { sortedUuids } from "./uuids.ts"

/** Whether anything needs a table's new values before their insert returns them, which would save a round trip. */
const isNeededEarly = (
  attempt: Attempt,
  { storedRows: { table, traits } }: TableChanges,
  { keys, needsInterleaving }: TableOrder
): boolean =>
  needsInterleaving || !traits.plain || attempt.caller.distributed || hasHook(table, "beforeInsert") ||
  keys.some(({ target }) => target === table) || [...table.relations.values()].some(({ kind }) => kind !== "belongsTo")

/** What the field's `defaultWith` makes, checked as a given value is. */
export const madeDefault = (table: Table, { marks, name, toCell }: Field): Cell =>
  at(`${table.name}.${name}.defaultWith`, () => toCell(marks.defaultWith!()))

const pendingOf = ({ inserts, storedRows }: TableChanges, field: Field): Array<Pending> => {
  const pending: Array<Pending> = []
  for (const { cells } of inserts) {
    const value = cells[field.index]
    if (value instanceof Pending && value.stored === storedRows && value.field === field) pending.push(value)
  }
  return pending
}

/** With `always`, no value that can be had beforehand is left to its insert. */
export const fillDefaults = Effect.fnUntraced(
  function*(attempt: Attempt, tables: TableOrder, always: boolean): Steps<void, CryptoError> {
    const draws: Array<Draw & { readonly pending: ReadonlyArray<Pending> }> = []
    for (const changes of tables.order) {
      const { inserts, storedRows, updates } = changes
      const { table, traits } = storedRows
      for (const field of table.fields) {
        const facts = storedRows.facts[field.index]
        const given = givenIntegers(storedRows, field, () => inserts.concat(updates).map(({ cells }) => cells))
        const pending = pendingOf(changes, field)
        if (field.marks.defaultWith !== undefined) {
          for (const value of pending.splice(0)) value.cell = madeDefault(table, field)
        }
        const drawn = facts.default !== undefined && facts.default !== "gen_random_uuid()" &&
          (always || given.length > 0 || isNeededEarly(attempt, changes, tables))
        if (drawn || given.length > 0) {
          draws.push({ storedRows, field, given, count: drawn ? pending.length : 0, pending })
        }
        if (drawn || pending.length === 0) continue
        const madeByTable = facts.default === undefined && (facts.implicit || traits.insertTriggers || traits.rules)
        const random = facts.default === undefined
          ? field.marks.primaryKey && (!madeByTable || attempt.precautions.randomKeys.has(table))
          : facts.default === "gen_random_uuid()"
        if (random && facts.type === "uuid") sortedUuids(pending.length).forEach((uuid, i) => pending[i].cell = uuid)
        else if (madeByTable) attempt.keyless.add(table)
        else if (facts.default === undefined) {
          return yield* invalid(
            `${table.name}.${field.name}`,
            "new rows need a key, and its column has no default. Give one, or check that the table exists."
          )
        }
      }
    }
    const values = yield* answer(attempt, drawDefaults(draws))
    draws.forEach(({ pending }, i) => values[i].forEach((cell, row) => pending[row].cell = cell))
  }
)
