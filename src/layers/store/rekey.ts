/** Brings a model's rows under the current key, from other keys and from plain text. */
import * as Effect from "effect/Effect"
import { makeGraph } from "../../deploy/input/graph.ts"
import { Footprint } from "../../deploy/stored/footprint.ts"
import type { Workspace } from "../../deploy/stored/workspace.ts"
import { CryptoError } from "../../errors.ts"
import { tableOf } from "../../model/describe/describe.ts"
import { writesPlainText } from "../../model/describe/encryption.ts"
import { checkOptions, checkSwitch, invalid, step } from "../../model/problems.ts"
import type { Any } from "../../model/shapes.ts"
import type { Field, Table } from "../../model/table.ts"
import { type Cell, textOf } from "../../model/types/columnType.ts"
import type { RekeyProgress } from "../../services/Store.ts"
import { type RawRequest, wholeNumber } from "../../sql/read/level.ts"
import type { Rows } from "../../sql/statement.ts"
import { rewrite, selectStale } from "../../sql/write/rekey.ts"
import type { Operation, Steps, Task } from "../connection/operation.ts"
import type { Attempt } from "../rows/attempt/attempt.ts"
import { writePlanned } from "../rows/attempt/plannedWrite.ts"
import { decryptCells, encryptCells, placeOf } from "../rows/encryption.ts"
import type { RowError } from "../rows/hooks.ts"
import { listenerOf } from "../rows/progress.ts"

const BATCH_SIZE = 500

/** The rows that a batch read, and how many of them were not under the current key. */
interface Batch {
  readonly rows: Rows
  readonly stale: number
}

/** Decrypts rows in the form that `selectStale` gives. The error names the first row that does not open. */
const open = (
  operation: Operation,
  table: Table,
  fields: ReadonlyArray<Field>,
  rows: Rows,
  positions: ReadonlyArray<number>
): Task<void, CryptoError> => {
  const stored = rows.map((row) => [...row])
  const openOne = (row: Array<Cell>): Task<void, CryptoError> =>
    Effect.catchTag(decryptCells(operation, table, fields, [row], positions), "CryptoError", (error) => {
      const key = table.key.map((field, i) => `${field.name} ${JSON.stringify(textOf(row[i]))}`).join(", ")
      return Effect.fail(new CryptoError({ ...error, message: `${error.message} The row has ${key}.` }))
    })
  return Effect.catchTag(
    decryptCells(operation, table, fields, rows, positions),
    "CryptoError",
    (error) => Effect.andThen(Effect.forEach(stored, openOne, { discard: true }), Effect.fail(error))
  )
}

/** Each batch is a transaction that locks its rows, and a row's own ciphertext says whether it is done. */
export const rekey = Effect.fnUntraced(
  function*(operation: Operation, model: Any, options: RawRequest = {}): Steps<number, RowError> {
    const table = tableOf(model)
    checkOptions(table.name, options, ["batchSize", "check", "onProgress"])
    checkSwitch(`${table.name}.check`, options.check)
    const check = options.check === true
    const batchSize = wholeNumber("batchSize", options.batchSize ?? BATCH_SIZE, 1)
    const onProgress = listenerOf<RekeyProgress>(options)
    const fields = table.fields.filter((field) => field.encrypted)
    if (fields.length === 0) return 0
    if (table.options.readOnly) {
      return yield* invalid(table.name, "the model is read-only. Rekey the model of its table.")
    }
    const early = check ? undefined : fields.find(writesPlainText)
    if (early !== undefined) {
      return yield* invalid(
        table.name + step(early.name),
        `the field still writes plain text. Give it plainText: "read" in every process, and then rekey.`
      )
    }
    const currentPrefix = operation.crypto?.currentPrefix
    if (currentPrefix === undefined) {
      return yield* new CryptoError({
        message:
          `${table.name}: re-encryption needs a key ring. Provide Layers.keyRing, with the old key as its singleKey.`,
        table: table.name
      })
    }
    const prefixes = new Map<Field, string>()
    for (const field of fields) prefixes.set(field, yield* currentPrefix(placeOf(operation, table, field)))
    const positions = fields.map((_, i) => table.key.length + i)

    // Plain text may begin as the current key's values do, so SQL cannot tell that such a row is done.
    const skipped = new Map(
      fields.map((field) => [field, check || field.marks.encryption?.plainPattern ? undefined : prefixes.get(field)])
    )
    const isCurrent = (field: Field, cell: Cell): boolean =>
      typeof cell !== "string" || cell === "" ||
      (cell.startsWith(prefixes.get(field)!) && operation.crypto?.isCiphertext?.(cell) !== false)
    const staleOf = (rows: Rows): Rows =>
      rows.filter((row) => !fields.every((field, i) => isCurrent(field, row[positions[i]])))

    const checkAfter = Effect.fnUntraced(function*(after: ReadonlyArray<Cell> | undefined): Steps<Batch, CryptoError> {
      const rows = yield* operation.run(selectStale(operation.draft(), table, skipped, after, batchSize, false))
      const stale = staleOf(rows).length
      yield* open(operation, table, fields, rows, positions)
      return { rows, stale }
    })

    const footprint = new Footprint().addGraph(makeGraph(table, false))
    const rewriteAfter = (after: ReadonlyArray<Cell> | undefined): Task<Batch, CryptoError> =>
      writePlanned(operation, {
        footprint,
        locksTenant: () => false,
        body: Effect.fnUntraced(function*(attempt: Attempt, workspace: Workspace): Steps<Batch, CryptoError> {
          const rows = yield* attempt.run(selectStale(attempt.draft(), table, skipped, after, batchSize, true))
          const stale = staleOf(rows)
          if (stale.length > 0) {
            yield* open(attempt, table, fields, stale, positions)
            yield* encryptCells(attempt, table, fields, stale, positions)
            yield* attempt.run(rewrite(attempt.draft(), workspace.storedRows(table), fields, stale))
          }
          return { rows, stale: stale.length }
        })
      })

    const next = check ? checkAfter : rewriteAfter
    let count = 0
    for (let batch = yield* next(undefined); batch.rows.length > 0; batch = yield* next(batch.rows.at(-1))) {
      count += batch.stale
      if (onProgress !== undefined) yield* onProgress({ rows: count })
    }
    return count
  }
)
