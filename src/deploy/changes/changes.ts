/** Records and their rows become inserts and updates. */
import { StaleModel } from "../../errors.ts"
import { type Problems, Refusal } from "../../model/problems.ts"
import { describeKey, emptyCells, type Field, keyRecord } from "../../model/table.ts"
import { type Cell, sameCell } from "../../model/types/columnType.ts"
import { isSettable } from "../../sql/write/single.ts"
import { Copy, type Matched, namer, type Node, pathOf, pathTo, Pending, type Row, type Value } from "../input/graph.ts"
import { cellOf, givenBy, heldValue, isSoftDeleted, valueOf } from "../input/values.ts"
import { fail, type Planning } from "../stored/question.ts"
import { isSpelt, type StoredRows } from "../stored/storedRows.ts"
import type { Removal } from "./cascade.ts"

export interface Change {
  readonly record: Node
  readonly row: Row
  /** By field index: the values to write. An insert's include its key. */
  readonly cells: Array<Value | undefined>
}

export interface TableChanges {
  readonly storedRows: StoredRows
  readonly inserts: Array<Change>
  readonly updates: Array<Change>
  readonly removals: Array<Removal>
  unchanged: number
}

/** What a record does to a row that exists: write what differs, write what it gives, or nothing. */
export type OnMatch = "compare" | "overwrite" | "keep" | { readonly overwrite: ReadonlyArray<Field> }

export const keyOfRow = (row: Row): Array<Cell> => row.stored.table.key.map((field) => cellOf(valueOf(row, field)))

export const staleModel = (record: Matched): StaleModel => {
  const { row, table } = record
  const key = keyRecord(table.key, keyOfRow(row), namer(record))
  return new StaleModel({
    message: `${pathOf(record)}: the ${table.name} with ` +
      `${describeKey(key)} has changed since it was read. Read it again, and repeat the change.`,
    table: table.name,
    key
  })
}

const same = (field: Field, a: Value, b: Value): boolean =>
  a instanceof Pending || b instanceof Pending ? a === b : sameCell(field.type, a, b)

/** PostgreSQL refuses text that is too long without saying where it is, or cuts it if only spaces are over. */
const checkLengths = ({ facts, table }: StoredRows, records: ReadonlyArray<Matched>, problems: Problems): void => {
  for (const field of table.fields) {
    const { length, type } = facts[field.index]
    if (length === undefined || field.encrypted) continue
    for (const record of records) {
      const value = givenBy(record, field)
      if (typeof value !== "string" || value.length <= length) continue
      if ([...(type === "bpchar" ? value.replace(/ +$/, "") : value)].length > length) {
        problems.add(pathTo(record, field.name), `the column holds at most ${length} characters. Shorten the text.`)
      }
    }
  }
}

/** A value that `valueMapping` copied has not met this field's schema yet. */
const checkCopy = (record: Node, field: Field, value: Value, problems: Problems): void => {
  const slot = record.slots[field.index]
  if (!(slot instanceof Copy) || value instanceof Pending) return
  if (value !== null && !field.checked && slot.field.type === field.type) return
  try {
    field.toCell(value === null ? null : field.fromCell(value))
  } catch (caught) {
    const reason = caught instanceof Refusal
      ? new Refusal(`the value copied from ${pathTo(slot.node, slot.field.name)} does not fit: ${caught.message}`)
      : caught
    problems.addRefusal(pathTo(record, field.name), reason)
  }
}

function* checkAgreements(storedRows: StoredRows, records: ReadonlyArray<Matched>, problems: Problems): Planning<void> {
  const disputes = records.filter(({ agreements }) => agreements !== undefined).flatMap((record) =>
    record.agreements!.flatMap(([field, { field: source, node }]) => {
      const [own, other] = [valueOf(record.row, field), node.row ? valueOf(node.row, source) : undefined]
      return other === undefined || own === other ? [] : [{ field, node, record, values: [own, other] }]
    })
  )
  for (const field of new Set(disputes.map((dispute) => dispute.field))) {
    yield* storedRows.learn(field, () => disputes.flatMap((dispute) => dispute.field === field ? dispute.values : []))
  }
  for (const { field, node, record, values } of disputes) {
    const [own, other] = values.map((value) => storedRows.speller(field)?.(value) ?? value)
    if (own !== other) {
      problems.add(
        pathTo(record, field.name),
        `it disagrees with ${pathOf(node)}. Give one of the two, or make them agree.`
      )
    }
  }
}

const insertOf = (record: Matched, demanded: ReadonlyArray<Field>, problems: Problems): Change => {
  const { table } = record
  const row = record.row
  const cells = row.cells
  for (const field of table.fields) {
    const given = givenBy(record, field)
    if (given === undefined) continue
    checkCopy(record, field, given, problems)
    cells[field.index] = given
  }
  for (const field of demanded) {
    const given = record.slots[field.index]
    if (given === undefined) problems.add(pathTo(record, field.name), "a new row needs it. Give a value.")
  }
  for (const field of table.key) heldValue(row, field)
  for (const field of table.fields) if (field.marks.defaultWith) heldValue(row, field)
  return { record, row, cells }
}

/** Undefined if the record has nothing to write. */
const updateOf = (record: Matched, fields: ReadonlyArray<Field>, compare: boolean): Change | undefined => {
  const row = record.row
  let cells: Change["cells"] | undefined
  for (const field of fields) {
    const given = givenBy(record, field)
    if (given === undefined) continue
    const spared = compare || row.stored.facts[field.index].fixed || field.storedAs.asRead !== undefined
    if (spared && same(field, heldValue(row, field), given)) continue
    ;(cells ??= emptyCells(record.table))[field.index] = given
  }
  return cells && { record, row, cells }
}

/** Takes out of the updates the values that differ from the stored ones only until the column has stored them. */
function* dropRespelt(
  storedRows: StoredRows,
  fields: ReadonlyArray<Field>,
  updates: ReadonlyArray<Change>
): Planning<void> {
  for (const field of fields) {
    const { index } = field
    if (!storedRows.facts[index].respelt || field.encrypted) continue
    const doubtful = updates.filter(({ cells, row }) => isSpelt(cells[index]) && isSpelt(row.cells[index]))
    if (doubtful.length === 0) continue
    const alike = yield* storedRows.storesAlike(
      field,
      doubtful.map(({ cells, row }) => [row.cells[index] as Cell, cells[index] as Cell])
    )
    doubtful.forEach(({ cells }, i) => {
      if (alike[i]) cells[index] = undefined
    })
  }
}

export const isStale = ({ row, slots }: Matched, { index }: Field): boolean =>
  slots[index] !== undefined && slots[index] !== row.cells[index]

/** The inserts for records that hold only fields, and whose rows are all new. */
export const insertsOf = (
  storedRows: StoredRows,
  records: ReadonlyArray<Matched>,
  problems: Problems
): Array<Change> => {
  const demanded = storedRows.table.fields.filter((field) => field.demanded)
  checkLengths(storedRows, records, problems)
  return records.map((record) => insertOf(record, demanded, problems))
}

/** The inserts and updates for the records of one table. A soft-deleted row that a record means is revived. */
export function* diff(
  storedRows: StoredRows,
  records: ReadonlyArray<Matched>,
  onMatch: OnMatch,
  problems: Problems
): Planning<TableChanges, StaleModel> {
  const { deletedAt, version } = storedRows.table
  const demanded = storedRows.table.fields.filter((field) => field.demanded)
  const settable = storedRows.columns.filter((field) => isSettable(storedRows.table, field))
  const fields = onMatch === "keep" ? [] : typeof onMatch === "string" ? settable : onMatch.overwrite
  const changes: TableChanges = { storedRows, inserts: [], updates: [], removals: [], unchanged: 0 }
  checkLengths(storedRows, records, problems)
  yield* checkAgreements(storedRows, records, problems)

  const candidates: Array<Change> = []
  for (const record of records) {
    const row = record.row
    if (row.isNew) {
      changes.inserts.push(insertOf(record, demanded, problems))
      continue
    }
    if (version !== undefined && onMatch !== "keep" && isStale(record, version)) return yield* fail(staleModel(record))
    const revived = isSoftDeleted(row)
    const update = updateOf(record, revived ? settable : fields, onMatch === "compare")
    if (update === undefined && !revived && (onMatch === "compare" || onMatch === "keep")) changes.unchanged++
    else candidates.push(update ?? { record, row, cells: emptyCells(storedRows.table) })
    if (revived) candidates.at(-1)!.cells[deletedAt!.index] = null
  }

  if (onMatch === "compare") yield* dropRespelt(storedRows, fields, candidates)
  // An overwrite with no fields still moves the audit fields and the version, if there are any.
  const stamped = onMatch !== "compare" &&
    storedRows.table.fields.some(({ marks }) => marks.updatedAt || marks.updatedBy || marks.version)
  for (const update of candidates) {
    if (!stamped && update.cells.every((cell) => cell === undefined)) {
      changes.unchanged++
      continue
    }
    for (const field of settable) {
      const value = update.cells[field.index]
      if (value === undefined) continue
      checkCopy(update.record, field, value, problems)
    }
    changes.updates.push(update)
  }
  return changes
}
