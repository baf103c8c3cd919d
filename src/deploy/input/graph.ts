/** The input of a write, flattened: records, the references they make, and the rows that both turn out to mean. */
import { documentKey, documentKeyOf } from "../../model/alias.ts"
import { step } from "../../model/problems.ts"
import { type BelongsTo, type Children, emptyCells, type Field, type Table } from "../../model/table.ts"
import type { Cell } from "../../model/types/columnType.ts"
import type { StoredTable } from "../../sql/catalog.ts"

/** A value that the database will supply for a new row, such as its key. It equals only itself. */
export class Pending {
  readonly stored: StoredTable
  readonly field: Field
  /** Set just before the insert, or by what that returns. */
  cell: Cell | undefined = undefined
  constructor(stored: StoredTable, field: Field) {
    this.stored = stored
    this.field = field
  }
}

export type Value = Cell | Pending

export interface Row {
  readonly stored: StoredTable
  /** By field index: as stored, or as earlier steps left it. Undefined if it was not read, or is not yet known. */
  readonly cells: Array<Value | undefined>
  /** Whether the current step inserts it. */
  isNew: boolean
  /** Whether a step has deleted it for good. */
  purged: boolean
  /** Whether its encrypted cells hold plain text. */
  decrypted: boolean
  /** The record of the current step that means this row. */
  record: Node | undefined
}

/** Stands for a field of whichever row `node` turns out to mean. */
export class Copy {
  readonly node: Node
  readonly field: Field
  constructor(node: Node, field: Field) {
    this.node = node
    this.field = field
  }
}

/** What the input says of a field. Undefined is absent. */
export type Slot = Cell | Copy | undefined

/** A record to write, or a reference, which finds a row and never changes it. */
export interface Node {
  readonly table: Table
  /** By field index. */
  readonly slots: Array<Slot>
  /** The fields by which its row is found. With none, it is always inserted. */
  identity: ReadonlyArray<Field>
  /** By field index, the values that its row had in those fields before a rename. */
  was: ReadonlyArray<Cell | undefined> | undefined
  /** What it is nested in, under which relation, and at which position or key. */
  readonly parent: Node | undefined
  readonly label: string
  position: string | number | undefined
  /** Whether messages name its fields and relations as a file does, which they do in a deploy. */
  aliased: boolean
  /** Set on a reference: the relation of `parent` that it fills. */
  readonly reference: BelongsTo | undefined
  /** Set on a child of a collection that deletes orphans. */
  collection: Collection | undefined
  /** Second sources for fields that have a slot already. Each must give the same value. */
  agreements: Array<readonly [Field, Copy]> | undefined
  /** Null once it is known that a reference names no row. */
  row: Row | null | undefined
}

/** A record whose row is known. */
export interface Matched extends Node {
  row: Row
}

/** A node that fills a relation of the node that holds it. */
export interface Reference extends Node {
  readonly parent: Node
  readonly reference: BelongsTo
}

/** A member of a collection whose rows hang from their parent by a foreign key. */
export interface Leaf extends Node {
  readonly parent: Node
  readonly collection: Collection & { readonly relation: { readonly foreignKey: ReadonlyArray<Field> } }
}

/** A collection that was given, and whose other stored children are therefore orphans. */
export interface Collection {
  readonly relation: Children
  readonly parent: Node
  loaded: boolean
}

/** Consecutive members of a collection that hold nothing but fields, and have no nodes yet. */
export interface LeafGroup {
  /** What all members have in common, and a slot for each field that any of them gives. */
  readonly sample: Leaf
  /** The record that comes before them in the input. */
  readonly after: Node
  readonly positions: Array<Node["position"]>
  /** By field index, each member's slot. There is no column for the tenant or a copy, which are the sample's. */
  readonly columns: Array<Array<Slot> | undefined>
}

export interface Graph {
  /** That of the roots. If a deploy works out the order of its steps, all are in one graph, and this is the first. */
  readonly table: Table
  /** Whether records may hold references and children, as in a deploy, or only fields. */
  readonly nested: boolean
  readonly roots: Array<Node>
  /** Parents come before their children. */
  records: Array<Node>
  /** The records that are packed. */
  leafGroups: Array<LeafGroup>
  /** Each comes after the references nested in it. */
  readonly references: Array<Reference>
  readonly collections: Array<Collection>
  /** The records that stand for the links of a `manyToMany`, which both of its ends may list. */
  readonly links: Set<Node>
}

/** A graph in which every record has its row. */
export interface MatchedGraph extends Graph {
  readonly roots: Array<Matched>
  records: Array<Matched>
  readonly collections: Array<Collection & { readonly parent: Matched }>
}

export const isMatched = (graph: Graph): graph is MatchedGraph =>
  graph.leafGroups.length === 0 && graph.records.every(({ row }) => row !== undefined)

export const NO_IDENTITY: ReadonlyArray<Field> = []

export const makeGraph = (table: Table, nested: boolean): Graph => ({
  table,
  nested,
  roots: [],
  records: [],
  leafGroups: [],
  references: [],
  collections: [],
  links: new Set()
})

export const makeNode = <Parent extends Node | undefined>(
  table: Table,
  parent: Parent,
  label: string,
  position?: string | number
): Node & { readonly parent: Parent } => ({
  table,
  slots: emptyCells(table),
  identity: NO_IDENTITY,
  was: undefined,
  parent,
  label,
  position,
  aliased: parent?.aliased === true,
  reference: undefined,
  collection: undefined,
  agreements: undefined,
  row: undefined
})

export const makeReference = (
  holder: Node,
  reference: BelongsTo,
  label: string,
  position?: string | number
): Reference => Object.assign(makeNode(reference.target, holder, label, position), { reference })

/** A node's place in the input, such as `ship[2].decks.bridge`. */
export const pathOf = ({ label, parent, position }: Node): string =>
  (parent === undefined ? label : label === "" ? pathOf(parent) : pathTo(parent, label)) +
  (position === undefined ? "" : step(position))

/** What messages about `node` call one of its fields or relations. */
export const keyIn = ({ aliased, table }: Node, name: string): string => aliased ? documentKeyOf(table, name) : name

/** What messages about `node` call a field of any table. */
export const namer = ({ aliased }: Node) => (field: Field): string => aliased ? documentKey(field) : field.name

export const keysIn = (node: Node, fields: ReadonlyArray<Field>): string => fields.map(namer(node)).join(", ")

export const pathTo = (node: Node, name: string): string => pathOf(node) + step(keyIn(node, name))
