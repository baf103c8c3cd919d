/** Re-encrypts a model's rows under the current key. */
import * as Effect from "effect/Effect"
import { makeGraph } from "../../deploy/input/graph.ts"
import { Footprint } from "../../deploy/stored/footprint.ts"
import type { Workspace } from "../../deploy/stored/workspace.ts"
import { CryptoError } from "../../errors.ts"
import { tableOf } from "../../model/describe/describe.ts"
import { checkOptions, invalid } from "../../model/problems.ts"
import type { Any } from "../../model/shapes.ts"
import type { Field } from "../../model/table.ts"
import type { Cell } from "../../model/types/columnType.ts"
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

/** Each batch is a transaction that locks its rows, and a row's own ciphertext says whether it is done. */
export const rekey = Effect.fnUntraced(
  function*(operation: Operation, model: Any, options: RawRequest = {}): Steps<number, RowError> {
    const table = tableOf(model)
    checkOptions(table.name, options, ["batchSize", "onProgress"])
    const batchSize = wholeNumber("batchSize", options.batchSize ?? BATCH_SIZE, 1)
    const onProgress = listenerOf<RekeyProgress>(options)
    const fields = table.fields.filter((field) => field.encrypted)
    if (fields.length === 0) return 0
    if (table.options.readOnly) {
      return yield* invalid(table.name, "the model is read-only. Rekey the model of its table.")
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

    const footprint = new Footprint().addGraph(makeGraph(table, false))
    const batchAfter = (after: ReadonlyArray<Cell> | undefined): Task<Rows, CryptoError> =>
      writePlanned(operation, {
        footprint,
        locksTenant: () => false,
        body: Effect.fnUntraced(function*(attempt: Attempt, workspace: Workspace): Steps<Rows, CryptoError> {
          const rows = yield* attempt.run(selectStale(attempt.draft(), table, prefixes, after, batchSize))
          if (rows.length === 0) return rows
          yield* decryptCells(attempt, table, fields, rows, positions)
          yield* encryptCells(attempt, table, fields, rows, positions)
          yield* attempt.run(rewrite(attempt.draft(), workspace.storedRows(table), fields, rows))
          return rows
        })
      })

    let count = 0
    for (let rows = yield* batchAfter(undefined); rows.length > 0; rows = yield* batchAfter(rows.at(-1))) {
      count += rows.length
      if (onProgress !== undefined) yield* onProgress({ rows: count })
    }
    return count
  }
)
