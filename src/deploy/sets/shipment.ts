/** One deploy of a data set: it revises each step's plan, and then brings the set's record up to date. */
import type { AdoptedRow, Conflict } from "../../errors.ts"
import { groupBy } from "../../model/groupBy.ts"
import { invalid, Problems } from "../../model/problems.ts"
import type { Field, Table } from "../../model/table.ts"
import { type Text, textOf } from "../../model/types/columnType.ts"
import type { Removal } from "../changes/cascade.ts"
import { keyOfRow } from "../changes/changes.ts"
import { addUnchanged, type DeploySummary } from "../changes/report.ts"
import type { Graph, Matched, MatchedGraph, Node, Row } from "../input/graph.ts"
import { unpack } from "../input/leafGroups.ts"
import { isSoftDeleted } from "../input/values.ts"
import { askAll, type Planning } from "../stored/question.ts"
import type { Workspace } from "../stored/workspace.ts"
import { type DataSet, modelOf } from "./dataSet.ts"
import { planDropped } from "./dropped.ts"
import { editableFields, Names, sameMark, storedMarks } from "./marks.ts"
import { merge, withholdUnresolved } from "./merge.ts"
import { noteOpen } from "./openConflicts.ts"
import { prune } from "./prune.ts"
import {
  deleteLines,
  type Entry,
  type Line,
  lineOf,
  type Mark,
  printBody,
  selectLines,
  type Settled,
  upsertLines
} from "./record.ts"
import {
  changedFields,
  keyBeside,
  keyText,
  type Managed,
  managedOf,
  rowsOf,
  type Shipped,
  shippedRows
} from "./shipped.ts"

const placeOf = (table: string, key: string): string => `${table} ${key}`

const placeOfRow = (row: Row): string => placeOf(row.stored.table.name, keyText(row.stored.table, keyOfRow(row)))

/** Whether its line changes, if only because it, or a row that it names, is renamed. */
const hasNews = ({ fresh, given, managed, name }: Shipped): boolean =>
  fresh || managed?.name !== name ||
  [...given].some(([field, { marks }]) => !sameMark(field, marks[0], managed.given[field.column]))

/** The line of a row that is not written. One that the tenant has deleted must still be known after a rename. */
const renamedLine = (shipped: Shipped, { found, given, key, line, stored }: Managed): Line => {
  if (!hasNews(shipped)) return line
  const changed = changedFields(shipped)
  const same = [...shipped.given].flatMap(([field, { marks }]) =>
    changed.includes(field) ? [] : [[field.column, marks[0]]]
  )
  const entry = {
    name: shipped.name,
    ...keyBeside(line.key, key),
    given: { ...given, ...Object.fromEntries(same) },
    stored
  }
  return { ...line, body: printBody({ ...entry, found }) }
}

export class Shipment {
  readonly set: DataSet
  private readonly graphs: ReadonlyArray<Graph>
  private readonly overwrite: boolean
  private readonly conflicts: Array<Conflict> = []
  private readonly adopted: Array<AdoptedRow> = []
  private readonly lines = new Map<string, Line>()
  private readonly managed = new Map<Line, Managed>()
  private readonly byRecord = new Map<Node, Shipped>()
  /** The shipped rows of earlier steps, by place or, while their keys are not known, by row. */
  private readonly seen = new Map<string | Row, Shipped>()
  private shipped: ReadonlyArray<Shipped> = []
  private roots: ReadonlyArray<ReadonlyArray<Node>> = []
  /** The rows that no record gives, and that have not been deleted. */
  private dropped = new Set<Managed>()

  constructor(set: DataSet, graphs: ReadonlyArray<Graph>) {
    this.set = set
    this.graphs = graphs
    this.overwrite = set.onConflict === "overwrite"
  }

  private *readRecord({ caller, footprint: { written } }: Workspace): Planning<void> {
    const { name, record } = this.set
    for (const cells of yield selectLines(caller, record, name, [...written].map((table) => table.name))) {
      const line = lineOf(cells)
      this.lines.set(placeOf(line.table, line.key), line)
      if (line.set !== name || line.table === "") continue
      const table = modelOf(this.set, written, line.table)
      if (!written.has(table)) {
        throw invalid("options.set", `another deploy has just added ${table.name} to it. Deploy again.`)
      }
      this.managed.set(line, managedOf(record, table, line))
    }
  }

  /** Call it before the first step. */
  *open(workspace: Workspace): Planning<void> {
    yield* this.readRecord(workspace)
    for (const graph of this.graphs) {
      unpack(graph)
      // Only what the set itself has dropped is an orphan.
      graph.collections.length = 0
      for (const record of graph.records) record.collection = undefined
    }
    const names = new Names()
    const shipped = yield* shippedRows(this.graphs, names, [...this.managed.values()])
    this.shipped = [...shipped.values()]
    this.roots = this.graphs.map(({ roots }) => [...roots])
    this.dropped = new Set(this.managed.values())
    const known: Array<Managed> = []
    const problems = new Problems()
    for (const one of this.shipped) {
      for (const record of one.records) this.byRecord.set(record, one)
      if (one.managed === undefined) continue
      if (!this.dropped.delete(one.managed)) {
        const other = this.shipped.find(({ managed }) => managed === one.managed)!
        problems.add(one.path, `by a $was, it is the same ${one.table.name} as ${other.path}. Keep one of the two.`)
      }
      known.push(one.managed)
    }
    problems.throwIfAny()
    for (const conflict of prune(this.graphs, shipped, names, yield* rowsOf(workspace, known), this.overwrite)) {
      this.conflicts.push(conflict)
    }
  }

  /** Ties a record's row to what the set knows of it, and refuses a row of another set. */
  private claim(shipped: Shipped, { row }: Matched, problems: Problems): void {
    const first = shipped.row === undefined
    shipped.row = row
    const place = keyOfRow(row).includes(null) ? row : placeOfRow(row)
    const twin = this.seen.get(place) ?? this.seen.get(row) ?? shipped
    if (twin !== shipped) {
      problems.add(shipped.path, `it is the same row as ${twin.path}, named otherwise. Name it in one way.`)
    }
    this.seen.set(place, shipped)
    if (!first) return
    const line = row.isNew ? undefined : this.lines.get(place as string)
    if (line !== undefined && line.set !== this.set.name) {
      problems.add(
        shipped.path,
        `the set "${line.set}" manages this ${line.table}. Leave it out of one of the two sets.`
      )
    }
    const managed = line && this.managed.get(line)
    if (managed !== undefined && shipped.managed === undefined) this.dropped.delete(shipped.managed = managed)
    shipped.fresh ||= row.isNew || isSoftDeleted(row)
    if (!shipped.fresh && shipped.managed === undefined) {
      this.adopted.push({ table: shipped.table.name, key: shipped.key, path: shipped.path })
    }
  }

  /** Takes the tenant's edits out of a matched step, and gives the rows that it deletes. */
  *revise(workspace: Workspace, graph: MatchedGraph): Planning<Array<Removal>> {
    const pairs = graph.records.filter((record) => record.row.record === record)
      .map((record) => [this.byRecord.get(record)!, record] as const)
    const problems = new Problems()
    for (const [shipped, record] of pairs) {
      this.claim(shipped, record, problems)
      withholdUnresolved(shipped, record)
    }
    problems.throwIfAny()
    const stored = pairs.filter(([shipped]) => !shipped.fresh && hasNews(shipped))
    for (const [table, group] of groupBy(stored, ([, record]) => record.table)) {
      for (const conflict of yield* merge(workspace.storedRows(table), group, this.overwrite)) {
        this.conflicts.push(conflict)
      }
    }
    return yield* this.drop(workspace, this.graphs.slice(this.graphs.indexOf(graph) + 1))
  }

  /** A row goes as early as it can, since it may hold a unique value. The last step settles those that are left. */
  private *drop(workspace: Workspace, later: ReadonlyArray<Graph>): Planning<Array<Removal>> {
    const open = new Set(
      later.flatMap(({ records, references }) =>
        [...records, ...references.filter(({ identity, table }) => identity !== table.key)].map(({ table }) => table)
      )
    )
    const due = [...this.dropped].filter(({ table }) => !open.has(table))
    if (due.length === 0) return []
    const last = later.length === 0
    const { conflicts, kept, removals } = yield* planDropped(workspace, this.set.known, due, last && this.overwrite)
    for (const managed of due) this.dropped.delete(managed)
    for (const managed of kept) this.dropped.add(managed)
    for (const conflict of last ? conflicts : []) this.conflicts.push(conflict)
    return removals
  }

  /** Adds what only a set has to say. A record that is left out counts as unchanged. */
  complete(summary: DeploySummary): DeploySummary {
    const skipped = groupBy(this.shipped.filter(({ row }) => row === undefined), ({ table }) => table.name)
    const counted = [...skipped].reduce((sum, [table, { length }]) => addUnchanged(sum, table, length), summary)
    return { ...counted, conflicts: this.conflicts, adopted: this.adopted }
  }

  /** For each step, the key of each top-level record. Call it once all is written. */
  keys(): Array<Array<ReadonlyArray<Text> | null>> {
    return this.roots.map((roots) =>
      roots.map((root) => {
        const { managed, row } = this.byRecord.get(root)!
        return row === undefined ? managed?.key ?? null : keyOfRow(row).map(textOf)
      })
    )
  }

  /** The rows are read again, since the database, triggers and hooks have their say in what is stored. */
  private *linesOf(workspace: Workspace, table: Table, written: ReadonlyArray<Shipped>): Planning<Array<Line>> {
    const rows = yield* workspace.storedRows(table).byKeys(written.map(({ row }) => keyOfRow(row!)))
    const pairs = rows.flatMap((row, i) => row === undefined ? [] : [[written[i], row] as const])
    const marks = yield* storedMarks(table, pairs.map(([, row]) => row))
    const fields = editableFields(table)
    return pairs.map(([{ edited, found, given, managed, name, withheld }, row], i) => {
      const byColumn = (markOf: (field: Field) => Mark | undefined): Entry["given"] =>
        Object.fromEntries(fields.map((field) => [field.column, markOf(field)]))
      const key = keyText(table, keyOfRow(row))
      const entry = {
        name,
        ...keyBeside(key, keyOfRow(row).map(textOf)),
        given: byColumn((field) => withheld.has(field) ? managed?.given[field.column] : given.get(field)?.marks[0]),
        stored: byColumn((field) => edited.has(field) ? edited.get(field) : marks[i][field.index]),
        ...found.size > 0 && { found: Array.from(found, ({ column }) => column) }
      }
      return { table: table.name, key, set: this.set.name, body: printBody(entry) }
    })
  }

  private *settled(workspace: Workspace): Planning<Settled> {
    const counts = Array.from(
      groupBy(this.shipped, ({ table }) => table.name),
      ([table, { length }]) => [table, length]
    )
    const settled = { digest: this.set.digest, records: Object.fromEntries(counts), keys: this.keys() }
    if (this.conflicts.length === 0 || this.overwrite) return settled
    const ofRecords = this.conflicts.filter(({ reason }) => !reason.startsWith("dropped"))
    return { ...settled, open: yield* noteOpen(workspace, this.shipped, ofRecords, this.dropped) }
  }

  /** Call it once all is written, with a workspace that knows no rows. It writes only the lines that differ. */
  *record(workspace: Workspace, summary: DeploySummary): Planning<void> {
    const { name, record } = this.set
    const wanted = new Map<string, Line>()
    const keep = (line: Line): unknown => wanted.set(placeOf(line.table, line.key), line)
    const written = this.shipped.filter((one) => one.row !== undefined && hasNews(one))
    const rewritten = new Set(written)
    for (const { line } of this.dropped) keep(line)
    for (const one of this.shipped) {
      if (one.managed !== undefined && !rewritten.has(one)) keep(renamedLine(one, one.managed))
    }
    for (const [table, group] of groupBy(written, (one) => one.table)) {
      ;(yield* this.linesOf(workspace, table, group)).forEach(keep)
    }

    const tables = [...new Set(Array.from(wanted.values(), ({ table }) => table))].toSorted()
    const settled = summary.unresolved.length === 0 && { settled: yield* this.settled(workspace) }
    keep({ table: "", key: name, set: name, body: printBody({ tables, ...settled }) })

    const gone = [...this.lines].flatMap(([place, line]) => line.set === name && !wanted.has(place) ? [line] : [])
    const changed = [...wanted].flatMap(([place, line]) => this.lines.get(place)?.body === line.body ? [] : [line])
    const statements = [
      ...gone.length === 0 ? [] : [deleteLines(workspace.caller, record, gone)],
      ...changed.length === 0 ? [] : [upsertLines(workspace.caller, record, changed)]
    ]
    if (statements.length > 0) yield* askAll(statements)
  }
}
