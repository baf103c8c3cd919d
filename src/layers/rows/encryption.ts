/** Encrypted cells on their way to and from the database. All functions work in place. */
import * as Effect from "effect/Effect"
import { CryptoError } from "../../errors.ts"
import { boundNames, writesPlainText } from "../../model/describe/encryption.ts"
import { declaredTableName } from "../../model/describe/location.ts"
import { groupBy } from "../../model/groupBy.ts"
import type { Field, Table } from "../../model/table.ts"
import { type Cell, textOf } from "../../model/types/columnType.ts"
import type { CryptoPlace } from "../../services/Crypto.ts"
import { tenantCell } from "../../sql/statement.ts"
import type { Operation, Steps, Task } from "../connection/operation.ts"
import { isPlainText } from "../crypto/plainText.ts"

type Direction = "encrypt" | "decrypt" | "fingerprint"

type Cells = ReadonlyArray<Array<unknown>>

export const placeOf = ({ caller }: Operation, table: Table, field: Field): CryptoPlace => ({
  ...boundNames(declaredTableName(table.model), field),
  tenant: (table.tenantRoot && tenantCell(table, caller)) ?? undefined
})

const NEEDS_RING =
  "plainText needs a key ring, as the single key's values have no mark to tell them from plain text. " +
  "Provide Layers.keyRing, or set PICARD_KEY_RING."

const CLAIM = "If it is plain text, describe such values in the field's plainPattern."

const convert = Effect.fnUntraced(function*(
  operation: Operation,
  direction: Direction,
  table: Table,
  field: Field,
  rows: Cells,
  position: number,
  tenantAt: number | undefined
): Steps<void, CryptoError> {
  let filled = rows.filter((row) => typeof row[position] === "string" && row[position] !== "")
  if (filled.length === 0) return
  const { crypto } = operation
  const refuse = (reason: string): CryptoError =>
    new CryptoError({ message: `${table.name}.${field.column}: ${reason}`, table: table.name, column: field.column })
  if (crypto === undefined) return yield* refuse("the column is encrypted, and there is no key. Provide Layers.crypto.")
  const { encryption } = field.marks
  let advice = ""
  if (encryption?.plainText !== undefined && direction !== "fingerprint") {
    const { isCiphertext } = crypto
    if (isCiphertext === undefined) return yield* refuse(NEEDS_RING)
    if (direction === "decrypt" || writesPlainText(field)) {
      filled = filled.filter((row) => !isPlainText(row[position] as string, encryption, isCiphertext))
      if (filled.length === 0) return
      if (!filled.every((row) => isCiphertext(row[position] as string))) advice = ` ${CLAIM}`
      if (direction === "encrypt") {
        return yield* refuse(`with plainText: "write", this value would be read back as ciphertext.${advice}`)
      }
    }
  }
  const groups = tenantAt === undefined
    ? [[placeOf(operation, table, field), filled] as const]
    : Array.from(
      groupBy(filled, (row) => textOf(row[tenantAt] as Cell)),
      ([tenant, group]) =>
        [{ ...boundNames(declaredTableName(table.model), field), tenant: tenant ?? undefined }, group] as const
    )
  for (const [place, group] of groups) {
    const converted = yield* crypto[direction](group.map((row) => row[position] as string), place).pipe(
      Effect.mapError((error) => refuse(error.message + advice))
    )
    if (converted.length !== group.length) {
      return yield* refuse("the Crypto service must give one result for each value.")
    }
    group.forEach((row, i) => row[position] = converted[i])
  }
})

const converter =
  (direction: Direction) =>
  (
    operation: Operation,
    table: Table,
    fields: ReadonlyArray<Field>,
    rows: Cells,
    positions?: ReadonlyArray<number>,
    tenantAt?: number
  ): Task<void, CryptoError> =>
    !fields.some((field) => field.encrypted) ? Effect.void : Effect.forEach(
      fields,
      (field, i) =>
        field.encrypted
          ? convert(operation, direction, table, field, rows, positions?.[i] ?? field.index, tenantAt)
          : Effect.void,
      { discard: true }
    )

/** A field's cell is at its own index, unless `positions` gives one for each of `fields`. Rows that are not all the caller's have their tenant at `tenantAt`. */
type Converter = ReturnType<typeof converter>

export const encryptCells: Converter = converter("encrypt")
export const decryptCells: Converter = converter("decrypt")
export const fingerprint: Converter = converter("fingerprint")
