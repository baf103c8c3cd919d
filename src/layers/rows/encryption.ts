/** Encrypted cells on their way to and from the database. All functions work in place. */
import * as Effect from "effect/Effect"
import { CryptoError } from "../../errors.ts"
import type { Field, Table } from "../../model/table.ts"
import type { CryptoPlace } from "../../services/Crypto.ts"
import { tenantCell } from "../../sql/statement.ts"
import type { Operation, Steps, Task } from "../connection/operation.ts"

type Direction = "encrypt" | "decrypt" | "fingerprint"

type Cells = ReadonlyArray<Array<unknown>>

export const placeOf = ({ caller }: Operation, table: Table, field: Field): CryptoPlace => ({
  table: table.tableName,
  column: field.column,
  tenant: table.tenant && tenantCell(table, caller)
})

const convert = Effect.fnUntraced(function*(
  operation: Operation,
  direction: Direction,
  table: Table,
  field: Field,
  rows: Cells,
  position: number
): Steps<void, CryptoError> {
  const filled = rows.filter((row) => typeof row[position] === "string" && row[position] !== "")
  if (filled.length === 0) return
  const { crypto } = operation
  const refuse = (reason: string): CryptoError =>
    new CryptoError({ message: `${table.name}.${field.column}: ${reason}`, table: table.name, column: field.column })
  if (crypto === undefined) return yield* refuse("the column is encrypted, and there is no key. Provide Layers.crypto.")
  const place = placeOf(operation, table, field)
  const converted = yield* crypto[direction](filled.map((row) => row[position] as string), place).pipe(
    Effect.mapError((error) => refuse(error.message))
  )
  if (converted.length !== filled.length) {
    return yield* refuse("the Crypto service must give one result for each value.")
  }
  filled.forEach((row, i) => row[position] = converted[i])
})

const converter =
  (direction: Direction) =>
  (
    operation: Operation,
    table: Table,
    fields: ReadonlyArray<Field>,
    rows: Cells,
    positions?: ReadonlyArray<number>
  ): Task<void, CryptoError> =>
    !fields.some((field) => field.encrypted) ? Effect.void : Effect.forEach(
      fields,
      (field, i) =>
        field.encrypted
          ? convert(operation, direction, table, field, rows, positions?.[i] ?? field.index)
          : Effect.void,
      { discard: true }
    )

/** A field's cell is at its own index, unless `positions` gives one for each of `fields`. */
type Converter = ReturnType<typeof converter>

export const encryptCells: Converter = converter("encrypt")
export const decryptCells: Converter = converter("decrypt")
export const fingerprint: Converter = converter("fingerprint")
