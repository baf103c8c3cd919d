/** Row messages become the changes of one tenant. */
import * as DateTime from "effect/DateTime"
import * as Effect from "effect/Effect"
import type { CryptoError } from "../../errors.ts"
import { invalid } from "../../model/problems.ts"
import type { Field, Table } from "../../model/table.ts"
import { type Cell, sameCell } from "../../model/types/columnType.ts"
import type { StoredTable } from "../../sql/catalog.ts"
import { decodeRows, type Entity } from "../../sql/read/assemble.ts"
import { type Rows, tenantCell } from "../../sql/statement.ts"
import { respell } from "../../sql/write/lookups.ts"
import type { Operation, Steps } from "../connection/operation.ts"
import { refreshCatalog } from "../rows/attempt/catalogCache.ts"
import { decryptCells } from "../rows/encryption.ts"
import { withoutOldRow } from "./faithful.ts"
import type { Received, RowMessage } from "./feed.ts"

type Tuple = Readonly<Record<string, Cell | undefined>>

/** Types that are read by an expression, but whose own output serves too under the feed's settings. */
const DIRECT = ["date", "timestamp with time zone", "interval", "bytea"]

/** A change from before a column was added reads as NULL there, so a column that is not there at all is refused. */
export const storedOf = Effect.fnUntraced(function*(operation: Operation, table: Table): Steps<StoredTable> {
  const [stored] = yield* refreshCatalog(operation, [table])
  const absent = table.fields.find(({ index }) => !stored.facts[index].exists)
  if (absent === undefined) return stored
  return yield* invalid(
    `${table.name}.${absent.name}`,
    `the table has no column "${absent.column}". Add it, or correct the model.`
  )
})

/** The row before and after. Only the whole old row says whose a deleted one was, and holds unchanged long values. */
const tuplesOf = (table: Table, message: RowMessage): readonly [Tuple | undefined, Tuple | undefined] => {
  if (message.tag === "truncate") return [undefined, undefined]
  const { tenant } = table
  const old = message.tag === "insert" ? undefined : message.old
  const row = message.tag === "delete" ? undefined : message.new
  if (old === null || (old !== undefined && tenant !== undefined && !tenant.nullable && old[tenant.column] === null)) {
    throw withoutOldRow(table)
  }
  return [old, row]
}

/** Asks the server for the cells as a query would read them, where its output differs from that. */
const respellRows = Effect.fnUntraced(
  function*(operation: Operation, { facts }: StoredTable, fields: ReadonlyArray<Field>, rows: Rows): Steps<void> {
    for (const [i, field] of fields.entries()) {
      if (field.storedAs.read === undefined || DIRECT.includes(field.storedAs.sql)) continue
      const filled = rows.filter((row) => row[i] !== null)
      if (filled.length === 0) continue
      const texts = filled.map((row) => row[i] as string)
      const read = yield* operation.run(respell(operation.draft(), field, facts[field.index], texts))
      filled.forEach((row, n) => row[i] = read[n][0])
    }
  }
)

/** A change of another tenant is handled by leaving it out. A row that changes tenant is a delete and an insert. */
export const decodeChanges = Effect.fnUntraced(
  function*(
    operation: Operation,
    stored: StoredTable,
    batch: ReadonlyArray<Received>
  ): Steps<Array<Entity>, CryptoError> {
    const { table } = stored
    const { tenant } = table
    const fields = table.visible.filter(({ marks }) => marks.computed === undefined)
    const own = tenant && tenantCell(table, operation.caller)
    const rows: Rows = []
    const keep = (tuple: Tuple | undefined): number | undefined =>
      tuple === undefined || (tenant !== undefined && !sameCell(tenant.type, tuple[tenant.column] ?? null, own ?? null))
        ? undefined
        : rows.push(fields.map(({ column }) => tuple[column] ?? null)) - 1
    const kept = batch.flatMap((received) => {
      const [before, after] = tuplesOf(table, received.message).map(keep)
      if (before !== undefined || after !== undefined || received.message.tag === "truncate") {
        return [{ ...received, before, after }]
      }
      received.handled()
      return []
    })

    yield* respellRows(operation, stored, fields, rows)
    yield* decryptCells(operation, table, fields, rows, fields.map((_, i) => i))
    const entities = decodeRows(table, fields, rows)
    return kept.map(({ after, before, begin, handled, index }) => ({
      ...after === undefined
        ? before === undefined ? { _tag: "Truncate" } : { _tag: "Delete", row: entities[before] }
        : before === undefined
        ? { _tag: "Insert", row: entities[after] }
        : { _tag: "Update", row: entities[after], old: entities[before] },
      position: `${begin.commitLsn}/${index.toString(16).toUpperCase().padStart(8, "0")}`,
      committedAt: DateTime.makeUnsafe(Number(begin.commitTime.valueOf() / 1000n)),
      acknowledge: Effect.sync(handled)
    }))
  }
)
