/** The input of a write, flattened: records, the references they make, and the rows that both turn out to mean. */
import { step } from "../../model/problems.ts"
import { type BelongsTo, type Children, emptyCells, type Field, type Table } from "../../model/table.ts"
import type { Cell } from "../../model/types/columnType.ts"
import type { Row } from "./row.ts"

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
  /** What it is nested in, under which relation, and at which position or key. */
  readonly parent: Node | undefined
  readonly label: string
  position: string | number | undefined
  /** Set on a reference: the relation of `parent` that it fills. */
  readonly reference: BelongsTo | undefined
  /** Set on a child of a collection that deletes orphans. */
  collection: Collection | undefined
  /** Second sources for fields that have a slot already. Each must give the same value. */
  agreements: Array<readonly [Field, Copy]> | undefined
  /** Null once it is known that a reference names no row. */
  row: Row | null | undefined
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
  readonly sample: Node
  /** The record that comes before them in the input. */
  readonly after: Node
  readonly positions: Array<Node["position"]>
  /** By field index, each member's slot. There is no column for the tenant or a copy, which are the sample's. */
  readonly columns: Array<Array<Slot> | undefined>
}

export interface Graph {
  readonly table: Table
  /** Whether records may hold references and children, as in a deploy, or only fields. */
  readonly nested: boolean
  readonly roots: Array<Node>
  /** Parents come before their children. */
  records: Array<Node>
  /** The records that are packed. */
  leafGroups: Array<LeafGroup>
  /** Each comes after the references nested in it. */
  readonly references: Array<Node>
  readonly collections: Array<Collection>
  /** The records that stand for the links of a `manyToMany`, which both of its ends may list. */
  readonly links: Set<Node>
}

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

export const makeNode = (
  table: Table,
  parent: Node | undefined,
  label: string,
  position?: string | number,
  reference?: BelongsTo
): Node => ({
  table,
  slots: emptyCells(table),
  identity: NO_IDENTITY,
  parent,
  label,
  position,
  reference,
  collection: undefined,
  agreements: undefined,
  row: undefined
})

/** A node's place in the input, such as `ship[2].decks.bridge`. */
export const pathOf = ({ label, parent, position }: Node): string =>
  (parent === undefined ? label : pathOf(parent) + (label === "" ? "" : step(label))) +
  (position === undefined ? "" : step(position))

export const pathTo = (node: Node, name: string): string => pathOf(node) + step(name)
