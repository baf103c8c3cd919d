/** The records of one deploy of a set, each beside what the set remembers of its row. */
import type * as Schema from "effect/Schema"
import type { Conflict } from "../../errors.ts"
import { documentKey } from "../../model/alias.ts"
import { groupBy } from "../../model/groupBy.ts"
import { Problems } from "../../model/problems.ts"
import { type Field, linkFields, type Table } from "../../model/table.ts"
import type { Cell, Text } from "../../model/types/columnType.ts"
import { Copy, type Graph, NO_IDENTITY, type Node, pathOf, pathTo, type Row, type Slot } from "../input/graph.ts"
import { MASKED } from "../plan/plan.ts"
import { toJson } from "../plan/values.ts"
import type { Planning } from "../stored/question.ts"
import type { Workspace } from "../stored/workspace.ts"
import { editableFields, marksOf, type Names, sameMark, spelling } from "./marks.ts"
import { type Entry, type Line, type Mark, parseBody } from "./record.ts"

/** A row that the set managed before this deploy. */
export interface Managed extends Entry {
  readonly line: Line
  readonly table: Table
  readonly key: ReadonlyArray<Text>
}

export const managedOf = (record: Table, table: Table, line: Line): Managed => {
  const entry = parseBody<Entry>(record, line.body)
  return { ...entry, line, table, key: entry.key ?? JSON.parse(line.key) }
}

/** The part of an entry that a line with the key `text` needs to find its row. */
export const keyBeside = (text: string, key: ReadonlyArray<Text>): Pick<Entry, "key"> =>
  JSON.stringify(key) === text ? {} : { key }

/** A field that the records give. Its first mark is of today, and the others are from before a rename. */
export interface Given {
  readonly slot: Exclude<Slot, undefined>
  readonly marks: ReadonlyArray<Mark>
  readonly show: () => Schema.Json
}

/** One row of the input. Several steps, or both ends of a link, may each have a record of it. */
export interface Shipped {
  readonly name: string
  readonly table: Table
  readonly path: string
  readonly key: Conflict["key"]
  readonly records: Array<Node>
  readonly given: Map<Field, Given>
  managed: Managed | undefined
  /** Whether the tenant has no values in the row to keep, since this deploy inserts it or brings it back. */
  fresh: boolean
  /** The fields that the records have changed and the row does not get. The set remembers them as before. */
  readonly withheld: Set<Field>
  /** The fields that keep a value of the tenant's, each with what the row would hold otherwise. */
  readonly edited: Map<Field, Mark>
  /** The fields whose value the set neither gave nor can tell from a default. */
  readonly found: Set<Field>
  /** Undefined if its records are left out. */
  row: Row | undefined
}

export const keyText = (table: Table, cells: ReadonlyArray<Cell>): string =>
  JSON.stringify(cells.map((cell, i) => spelling(table.key[i], cell)))

/** The given fields that are not as the records last gave them. */
export const changedFields = ({ given, managed }: Shipped): Array<Field> =>
  [...given].flatMap(([field, { marks }]) =>
    marks.some((mark) => sameMark(field, mark, managed?.given[field.column])) ? [] : [field]
  )

/** The rows of `managed`, deleted softly or not. */
export function* rowsOf(workspace: Workspace, managed: Iterable<Managed>): Planning<Map<Managed, Row>> {
  const rows = new Map<Managed, Row>()
  for (const [table, group] of groupBy([...managed], ({ table }) => table)) {
    const found = yield* workspace.storedRows(table).byKeys(group.map(({ key }) => key))
    for (const [i, row] of found.entries()) if (row !== undefined) rows.set(group[i], row)
  }
  return rows
}

/** As a plan gives the key of a row. */
const keyOfNode = (node: Node): Conflict["key"] =>
  Object.fromEntries(node.identity.flatMap((field): Array<[string, Schema.Json]> => {
    const slot = node.slots[field.index] ?? null
    const link = node.table.foreignKeys.find((one) => linkFields(one).includes(field))
    if (!(slot instanceof Copy) || link === undefined) return [[documentKey(field), showSlot(field, slot)]]
    return Object.entries(keyOfNode(slot.node)).map(([name, value]) => [`${documentKey(link)}.${name}`, value])
  }))

const showSlot = (field: Field, slot: Given["slot"]): Schema.Json => {
  if (!(slot instanceof Copy)) return toJson(field, slot)
  const source = slot.field.marks.primaryKey ? undefined : slot.node.slots[slot.field.index]
  return source === undefined ? keyOfNode(slot.node) : showSlot(slot.field, source)
}

const showMark = (field: Field, mark: Mark): Schema.Json => Array.isArray(mark) ? MASKED : toJson(field, mark as Text)

/** The values of a field in conflict. One that is not known, or not there, is left out. */
export const valuesInConflict = (
  field: Field,
  { given, last, stored }: { given?: Schema.Json | undefined; last: Mark | undefined; stored?: Mark | undefined }
): Conflict["fields"][number] => ({
  field: documentKey(field),
  ...last !== undefined && { last: showMark(field, last) },
  ...given !== undefined && { given },
  ...stored !== undefined && { stored: showMark(field, stored) }
})

export const conflictOf = (
  reason: Conflict["reason"],
  { key, path, table }: Shipped,
  fields: Conflict["fields"]
): Conflict => ({ reason, table: table.name, key, path, fields })

/** The rows of the input, by name. Its leaves must be unpacked. */
export function* shippedRows(
  graphs: ReadonlyArray<Graph>,
  names: Names,
  managed: ReadonlyArray<Managed>
): Planning<Map<string, Shipped>> {
  const byName = new Map(managed.map((one) => [one.name, one]))
  const rows = new Map<string, Shipped>()
  const problems = new Problems()
  for (const [table, records] of groupBy(graphs.flatMap((graph) => graph.records), (record) => record.table)) {
    const fields = editableFields(table)
    const marks = yield* marksOf(table, records.map(({ slots }) => slots))
    records.forEach((record, i) => {
      if (record.identity === NO_IDENTITY || table.key.length === 0) {
        return problems.add(pathOf(record), "a set must know its rows again. Give lookup fields or a primary key.")
      }
      const [name] = names.of(record)
      const row: Shipped = rows.get(name) ?? {
        name,
        table,
        path: pathOf(record),
        key: keyOfNode(record),
        records: [],
        given: new Map(),
        managed: names.of(record).map((one) => byName.get(one)).find((one) => one !== undefined),
        fresh: false,
        withheld: new Set(),
        edited: new Map(),
        found: new Set(),
        row: undefined
      }
      rows.set(name, row).get(name)!.records.push(record)
      for (const field of fields) {
        const slot = record.slots[field.index]
        if (slot === undefined) continue
        const own = slot instanceof Copy ? names.copied(slot) : [marks[i][field.index] as Mark]
        if (row.given.has(field) && !sameMark(field, row.given.get(field)!.marks[0], own[0])) {
          problems.add(pathTo(record, field.name), `${row.path} gives the same row another value. Keep one of the two.`)
        }
        // Planning changes the nodes that a copy leads to.
        const copied = slot instanceof Copy ? showSlot(field, slot) : undefined
        row.given.set(field, { slot, marks: own, show: () => copied ?? showSlot(field, slot) })
      }
    })
  }
  problems.throwIfAny()
  return rows
}
