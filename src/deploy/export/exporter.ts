/** Stored rows become documents that a deploy accepts. */
import { MOST_DEPTH } from "../../model/depth.ts"
import { invalid, misfit } from "../../model/problems.ts"
import {
  type BelongsTo,
  type Children,
  type Field,
  type FieldPath,
  leadsBy,
  linkFields,
  linksWithin,
  type ManyToMany,
  naturalKeyOf,
  type Table
} from "../../model/table.ts"
import { type Cell, textOf } from "../../model/types/columnType.ts"
import { type Entity, unreadable } from "../../sql/read/assemble.ts"
import { childrenOf } from "../changes/cascade.ts"
import type { Row } from "../input/graph.ts"
import { isSoftDeleted, keyNamed, valuesOf } from "../input/values.ts"
import { farFields } from "../stored/links.ts"
import { keyTooDeep, type Lead, Parents } from "../stored/parents.ts"
import type { Planning } from "../stored/question.ts"
import type { Workspace } from "../stored/workspace.ts"
import { overridden } from "./overridden.ts"
import type { Shape } from "./shape.ts"

/** Half of what a deploy accepts, which leaves room for references. */
const MOST_NESTING = MOST_DEPTH / 2

/** What holds across the batches of one export. */
export interface Progress {
  /** For each table whose rows can be reached twice, the keys of those exported so far. */
  readonly seen: ReadonlyMap<Table, Set<string>>
  /** The tables all of whose rows come, now or later, as top-level candidates. */
  readonly whole: ReadonlySet<Table>
  /** Gets the references that name no live row, and so stay ids. */
  readonly dangling?: Set<BelongsTo>
}

/** Stands for the reads of a batch whose rows are all in the workspace already. */
export interface Preloaded {
  /** The members of a collection that is linked through references, which their own fields do not tell. */
  readonly membersOf: (relation: Children, parent: Row) => ReadonlyArray<Row>
}

const cellAt = (row: Row, field: Field): Cell => row.cells[field.index] as Cell

const decode = (row: Row, field: Field): unknown => {
  try {
    return field.fromCell(cellAt(row, field))
  } catch (caught) {
    const { table } = row.stored
    throw unreadable(table, field.name, caught, table.key.map((part) => cellAt(row, part)))
  }
}

const keyText = (row: Row): string => JSON.stringify(valuesOf(row, row.stored.table.key))

type SortKey = ReadonlyArray<string | number | null>

const compareKeys = (a: SortKey, b: SortKey): number => {
  const i = a.findIndex((part, index) => part !== b[index])
  if (i < 0) return a.length - b.length
  const [x, y] = [a[i], b[i] ?? null]
  return x === null ? -1 : y === null ? 1 : typeof x !== typeof y ? (typeof x === "number" ? -1 : 1) : x < y ? -1 : 1
}

/** One batch of top-level rows, with all that they hold and name. */
export class Exporter {
  private readonly workspace: Workspace
  private readonly progress: Progress
  private readonly preloaded: Preloaded | undefined
  private readonly parents: Parents
  private readonly members = new Map<Children, Map<Row, ReadonlyArray<Row>>>()
  /** The rows that the record in the making holds, of the tables in `progress.seen`. */
  private readonly held = new Set<Row>()
  /** The shared rows that only their primary key names. */
  private readonly overridden = new Set<Row>()
  private readonly loaded = new Map<Shape, Set<Row>>()

  constructor(workspace: Workspace, progress: Progress, preloaded?: Preloaded) {
    this.workspace = workspace
    this.progress = progress
    this.preloaded = preloaded
    this.parents = new Parents(workspace, (table) => table.parents)
  }

  private *childrenOf(relation: Children, parents: ReadonlyArray<Row>): Planning<Array<ReadonlyArray<Row>>> {
    const { preloaded, workspace } = this
    if (preloaded === undefined) return yield* childrenOf(workspace, relation, parents)
    if (farFields(relation) !== undefined) return yield* childrenOf(workspace, relation, parents, [])
    return parents.map((parent) => preloaded.membersOf(relation, parent))
  }

  private *loadParents(table: Table, rows: ReadonlyArray<Row>, keyOf: (row: Row) => Lead[1]): Planning<void> {
    if (this.preloaded === undefined) yield* this.parents.load(rows.map((row): Lead => [table, keyOf(row)]))
  }

  private *loadMembers(relation: Children, parents: ReadonlyArray<Row>): Planning<Array<Row>> {
    const found = (yield* this.childrenOf(relation, parents)).map((rows) => rows.filter((row) => !isSoftDeleted(row)))
    const members = this.members.get(relation) ?? new Map<Row, ReadonlyArray<Row>>()
    this.members.set(relation, members)
    parents.forEach((parent, i) => members.set(parent, found[i]))
    return found.flat()
  }

  private *follow(relation: BelongsTo, rows: ReadonlyArray<Row>): Planning<Array<Row>> {
    yield* this.loadParents(relation.target, rows, (row) => keyNamed(row, relation))
    const parents = rows.flatMap((row) => this.parentOf(row, relation) ?? [])
    for (const row of yield* overridden(this.workspace, relation.target, parents)) this.overridden.add(row)
    return parents
  }

  /** Reads all that `rows` hold and name, one statement for each relation and level. */
  *load(shape: Shape, all: ReadonlyArray<Row>, depth = 0): Planning<void> {
    const done = this.loaded.get(shape) ?? new Set<Row>()
    this.loaded.set(shape, done)
    const rows = all.filter((row) => !done.has(row) && done.add(row))
    if (rows.length === 0) return
    const encrypted = rows.filter((row) => !row.decrypted && (row.decrypted = true))
    yield {
      table: shape.table,
      fields: this.workspace.storedRows(shape.table).columns,
      rows: encrypted.map((row) => row.cells)
    }
    yield* this.loadParents(shape.table, rows, (row) => valuesOf(row, shape.table.key))
    for (const relation of shape.references) yield* this.follow(relation, rows)
    for (const { links, onward } of shape.lists) yield* this.follow(onward, yield* this.loadMembers(links, rows))
    for (const [relation, inner] of depth < MOST_NESTING ? shape.children : []) {
      let reached = yield* this.loadMembers(relation, rows)
      yield* this.load(inner, reached, depth + 1)
      for (const link of relation.keyMapping?.via ?? []) reached = yield* this.follow(link, reached)
    }
  }

  private parentOf(row: Row, link: BelongsTo): Row | undefined {
    const parent = this.parents.find(link.target, keyNamed(row, link))
    return parent === undefined || isSoftDeleted(parent) ? undefined : parent
  }

  /** `fields` in their order, with a reference in place of each foreign key. One that names no live row stays raw. */
  private entries(
    row: Row,
    fields: ReadonlyArray<Field>,
    references: ReadonlyArray<BelongsTo>,
    trail: ReadonlyArray<Row>,
    depth: number
  ): Entity {
    const entity: Entity = {}
    for (const field of fields) {
      let told = false
      for (const relation of references) {
        if (!linkFields(relation).includes(field)) continue
        const parent = this.parentOf(row, relation)
        const cleared = linkFields(relation).length === 1 && cellAt(row, field) === null
        if (cleared) entity[relation.name] = null
        else if (parent !== undefined) entity[relation.name] ??= this.reference(parent, relation, trail, depth + 1)
        else if (!keyNamed(row, relation).includes(null)) this.progress.dangling?.add(relation)
        told ||= cleared || parent !== undefined
      }
      if (!told) entity[field.name] = decode(row, field)
    }
    return entity
  }

  /** `depth` is that of the reference in its record, as a deploy counts it. */
  private reference(row: Row, { keyMapping, target }: BelongsTo, trail: ReadonlyArray<Row>, depth: number): unknown {
    if (depth > MOST_DEPTH) throw keyTooDeep(target)
    const byKey = trail.includes(row) || this.overridden.has(row)
    const key = byKey ? target.key : naturalKeyOf(target)
    if (key.length === 1 && key[0] === keyMapping && cellAt(row, keyMapping) !== null) return decode(row, keyMapping)
    return this.entries(row, key, byKey ? [] : linksWithin(target.parents, key), [...trail, row], depth)
  }

  /** Numbers sort by value and text by code unit, so that no locale or id has a say. */
  private sortKey(row: Row, trail: ReadonlyArray<Row> = []): SortKey {
    const { table } = row.stored
    if (trail.length > MOST_DEPTH) throw keyTooDeep(table)
    return naturalKeyOf(table).flatMap((field) => {
      const link = trail.includes(row)
        ? undefined
        : table.parents.find((one) => one.foreignKey.includes(field) && leadsBy(one, (type) => cellAt(row, type)))
      const parent = link !== undefined && this.parents.keyLinks(table).includes(link)
        ? this.parentOf(row, link)
        : undefined
      if (parent !== undefined) return this.sortKey(parent, [...trail, row])
      const cell = textOf(cellAt(row, field))
      if (cell === null) return [null]
      const numeric = ["integer", "float", "numeric"].includes(field.type.kind) && cell !== "NaN"
      return numeric ? [Number(cell), cell] : [field.type.canonical?.(cell) ?? cell]
    })
  }

  private sorted(rows: ReadonlyArray<Row>): Array<Row> {
    return rows.map((row) => [this.sortKey(row), row] as const).toSorted(([a], [b]) => compareKeys(a, b)).map((
      [, row]
    ) => row)
  }

  /** Those of `rows` that no earlier batch holds. */
  unseen(rows: ReadonlyArray<Row>): Array<Row> {
    return rows.filter((row) => !this.progress.seen.get(row.stored.table)?.has(keyText(row)))
  }

  /** Whether this is the first time that the row comes up. */
  private take(row: Row): boolean {
    const seen = this.progress.seen.get(row.stored.table)
    if (seen === undefined) return true
    const key = keyText(row)
    if (seen.has(key)) return false
    seen.add(key)
    this.held.add(row)
    return true
  }

  /** A member that names its row, whose fields and collections an earlier record gives. */
  private kept({ fields, references, table }: Shape, row: Row, depth: number): Entity {
    const naming = fields.filter((field) => table.key.includes(field) || table.lookup.includes(field))
    return {
      ...this.entries(row, naming, linksWithin(references, [...table.key, ...table.lookup]), [], depth),
      $keep: true
    }
  }

  private keyOfChild(row: Row, { field, via }: FieldPath): Cell {
    const holder = via.reduce<Row | undefined>((from, link) => from && this.parentOf(from, link), row)
    return holder === undefined ? null : cellAt(holder, field)
  }

  private collection(parent: Row, relation: Children, shape: Shape, depth: number): unknown {
    const members = this.sorted(this.members.get(relation)!.get(parent)!)
    const place = `${relation.owner.name}.${relation.name}`
    if (relation.kind === "child" && members.length > 1) {
      throw misfit(place, `a row has ${members.length} of these, where there is room for one. Remove the others.`)
    }
    const taken = new Set(members.filter((row) => this.take(row)))
    // This record, deployed alone, would delete a row that only an earlier record gives.
    const deletes = relation.deleteOrphans && relation.kind === "children"
    const rows = members.filter((row) => taken.has(row) || (deletes && !this.held.has(row)))
    const documents = rows.map((row) =>
      taken.has(row) ? this.document(shape, row, depth + 1) : this.kept(shape, row, depth + 1)
    )
    if (relation.kind === "child") return documents[0] ?? (members.length === 0 ? null : undefined)
    if (relation.keyMapping === undefined) return documents
    const keys = rows.map((row) => this.keyOfChild(row, relation.keyMapping!))
    if (keys.includes(null) || new Set(keys).size < keys.length) {
      throw misfit(
        place,
        "keyMapping makes these children a record, but a key is null or repeats. Correct the rows or the relation."
      )
    }
    return Object.fromEntries(keys.map((key, i) => [key, documents[i]]))
  }

  private list(parent: Row, { links, onward }: ManyToMany, depth: number): Array<unknown> {
    const targets = this.members.get(links)!.get(parent)!.flatMap((link) => this.parentOf(link, onward) ?? [])
    return this.sorted([...new Set(targets)]).map((target) => this.reference(target, onward, [], depth + 1))
  }

  private document(shape: Shape, row: Row, depth = 0): Entity {
    const document = this.entries(row, shape.fields, shape.references, [], depth)
    for (const relation of shape.lists) document[relation.name] = this.list(row, relation, depth)
    for (const [relation, inner] of shape.children) {
      if (depth < MOST_NESTING && this.members.get(relation)?.has(row)) {
        const value = this.collection(row, relation, inner, depth)
        if (value !== undefined) document[relation.name] = value
      } else if (!this.progress.whole.has(inner.table)) {
        throw invalid(
          `${shape.table.name}.${relation.name}`,
          `the rows nest over ${MOST_NESTING} deep. Export ${inner.table.name} itself, with no filter.`
        )
      }
    }
    return document
  }

  /** The records of those of `rows` that no earlier record holds. */
  records(shape: Shape, rows: ReadonlyArray<Row>): Array<Entity> {
    return rows.flatMap((row) => {
      this.held.clear()
      return this.take(row) ? [this.document(shape, row)] : []
    })
  }
}
