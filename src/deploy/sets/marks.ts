/** The forms in which a set remembers values, records and whole inputs. None gives a secret away. */
import { createHash, hash } from "node:crypto"
import { emptyCells, type Field, type Table } from "../../model/table.ts"
import { type Cell, sameCell, type Text, textOf } from "../../model/types/columnType.ts"
import { parseLiteral } from "../../sql/literal.ts"
import { respell } from "../../sql/write/lookups.ts"
import { Copy, type Graph, type Node, type Row } from "../input/graph.ts"
import type { Planning } from "../stored/question.ts"
import type { StoredRows } from "../stored/storedRows.ts"
import type { Entry, Mark } from "./record.ts"

export const digestOf = (value: unknown): string => hash("sha256", JSON.stringify(value), "base64url").slice(0, 22)

export const spelling = ({ type }: Field, cell: Cell): Text =>
  cell === null ? null : type.canonical?.(textOf(cell)!) ?? textOf(cell)

/** The fields in which a record and a tenant can disagree. */
export const editableFields = ({ fields, tenant, version }: Table): Array<Field> =>
  fields.filter((field) => !field.managed && !field.marks.primaryKey && field !== tenant && field !== version)

export const sameMark = (field: Field, a: Mark | undefined, b: Mark | undefined): boolean =>
  typeof a === "string" && typeof b === "string"
    ? sameCell(field.type, a, b)
    : a && b
    ? a[0] === b[0] && typeof a === typeof b
    : a === b

/** For each of `rows`, which are in plain text, the mark of each cell that it has. */
export function* marksOf(
  table: Table,
  rows: ReadonlyArray<ReadonlyArray<unknown>>
): Planning<Array<Array<Mark | undefined>>> {
  const marks = rows.map((cells) =>
    table.fields.map(({ index }): Mark | undefined => {
      const cell = cells[index]
      return typeof cell === "object" && cell !== null || cell === undefined ? undefined : textOf(cell as Cell)
    })
  )
  const secret = table.fields.filter((field) => field.encrypted || field.marks.hidden)
  if (secret.length === 0) return marks
  yield { table, fields: secret, rows: marks, fingerprint: true }
  for (const row of marks) {
    for (const { column, index } of secret) {
      if (typeof row[index] === "string") row[index] = [digestOf([column, row[index]])]
    }
  }
  return marks
}

/** As `marksOf`, for stored rows, which it decrypts. */
export function* storedMarks(table: Table, rows: ReadonlyArray<Row>): Planning<Array<Array<Mark | undefined>>> {
  const closed = rows.filter(({ decrypted }) => !decrypted)
  yield { table, fields: table.fields, rows: closed.map(({ cells }) => cells) }
  for (const row of closed) row.decrypted = true
  return yield* marksOf(table, rows.map(({ cells }) => cells))
}

/** What a row would hold had no tenant touched it. Undefined if there is no telling. */
export type Untouched = (entry: Entry | undefined, field: Field) => Mark | undefined

/** For the rows of `entries`. Where the set has left nothing, a row would hold the column's default. */
export function* untouchedIn(storedRows: StoredRows, entries: ReadonlyArray<Entry | undefined>): Planning<Untouched> {
  const defaults = new Map<Field, Mark | undefined>()
  for (const field of editableFields(storedRows.table)) {
    const { column, index, marks } = field
    if (marks.defaultWith !== undefined || marks.generated) continue
    if (entries.every((entry) => entry?.stored[column] !== undefined)) continue
    const facts = storedRows.facts[index]
    const literal = facts.default === undefined || field.encrypted ? undefined : parseLiteral(facts.default)
    if (facts.constant !== undefined) defaults.set(field, facts.constant)
    else if (literal !== undefined) {
      const [[spelt]] = yield respell(storedRows.draft(), field, facts, [literal])
      defaults.set(field, textOf(spelt))
    } else if (facts.default === undefined && !facts.implicit) defaults.set(field, null)
  }
  return (entry, field) => {
    const left = entry?.stored[field.column]
    return left === undefined ? defaults.get(field) : left
  }
}

/** Names records and references by the values that find their rows, through any references among those. */
export class Names {
  private readonly known = new Map<Node, ReadonlyArray<string>>()

  /** The node's name, and then those that it had before the renames that the input gives. */
  of(node: Node): ReadonlyArray<string> {
    let names = this.known.get(node)
    if (names !== undefined) return names
    // The row whose id is 2 is not the row whose lookup field is 2.
    let forms: Array<Array<unknown>> = [[
      node.identity === node.table.key ? { keyOf: node.table.name } : node.table.name
    ]]
    for (const field of node.identity.toSorted((a, b) => a.column < b.column ? -1 : 1)) {
      const [slot, former] = [node.slots[field.index], node.was?.[field.index]]
      const values: Array<unknown> = slot instanceof Copy ? this.copied(slot) : [spelling(field, slot ?? null)]
      if (former !== undefined) values.push(spelling(field, former))
      forms = forms.flatMap((form) => values.map((value) => [...form, value]))
    }
    this.known.set(node, names = forms.map(digestOf))
    return names
  }

  /** The marks that a copy has, and had before those renames. */
  copied({ field, node }: Copy): Array<Mark> {
    const slot = node.slots[field.index]
    if (slot === undefined || field.marks.primaryKey || field.encrypted || field.marks.hidden) {
      return this.of(node).map((name) => [name])
    }
    return slot instanceof Copy ? this.copied(slot) : [textOf(slot)]
  }
}

const givesSecret = ({ fields }: Table, gives: (index: number) => unknown): boolean =>
  fields.some(({ encrypted, index }) => encrypted && gives(index))

const tableWithSecret = ({ leafGroups, records }: Graph): Table | undefined =>
  records.find(({ slots, table }) => givesSecret(table, (index) => slots[index]))?.table ??
    leafGroups.find(({ columns, sample }) =>
      givesSecret(sample.table, (index) => columns[index]?.some(Boolean) ?? sample.slots[index])
    )?.sample.table

/** Equal for two inputs that give the same. If they have secrets, it goes through the key. */
export function* inputDigest(graphs: ReadonlyArray<Graph>): Planning<string> {
  const digest = createHash("sha256")
  const tables = new Set<Table>()
  for (const { leafGroups, records, references, roots } of graphs) {
    const nodes = [...records, ...references, ...leafGroups.map(({ sample }) => sample)]
    const numbers = new Map(nodes.map((node, i) => [node, i]))
    const shown = (slot: unknown): unknown =>
      slot instanceof Copy
        ? [numbers.get(slot.node), slot.field.index]
        : slot === undefined
        ? false
        // JSON has no text for these numbers.
        : typeof slot === "number" && (Object.is(slot, -0) || !Number.isFinite(slot))
        ? textOf(slot)
        : slot
    for (const { table } of nodes) tables.add(table)
    digest.update(JSON.stringify([
      roots.length,
      nodes.map(({ slots, table, was }) => [table.name, Array.from(slots, shown), was && Array.from(was, shown)]),
      leafGroups.map((
        { columns, positions }
      ) => [positions.length, columns.map((column) => column && Array.from(column, shown))])
    ]))
  }
  const plain = digest.update(JSON.stringify([...tables].map(({ fields }) => fields.map(({ column }) => column))))
    .digest("base64url")
  const secret = graphs.map(tableWithSecret).find((table) => table !== undefined)
  if (secret === undefined) return plain
  const field = secret.fields.find(({ encrypted }) => encrypted)!
  const cells = Object.assign(emptyCells<string>(secret), { [field.index]: plain })
  yield { table: secret, fields: [field], rows: [cells], fingerprint: true }
  return digestOf(cells[field.index])
}
