import {
  type BelongsTo,
  type Children,
  type Field,
  foreignKeysOf,
  linksWithin,
  naturalKeyOf,
  type Table,
  withAncestors
} from "../../model/table.ts"
import { Copy, type Graph, type Node } from "../input/graph.ts"
import { softTargetOf } from "./links.ts"

/** The tables that a write may touch, and for each the fields that it must read. */
export class Footprint {
  readonly columns = new Map<Table, Set<Field>>()
  /** The tables that it may change. */
  readonly written = new Set<Table>()
  /** The collections through which it may delete rows. */
  readonly cascaded = new Set<Children>()
  /** How many records it was given. */
  records = 0
  /** Whether those may hold references and children. */
  nested = false

  private fieldsOf(table: Table): Set<Field> {
    let fields = this.columns.get(table)
    if (fields === undefined) {
      fields = new Set([...table.key, ...table.lookup, ...(table.deletedAt === undefined ? [] : [table.deletedAt])])
      // Neither part of a polymorphic key means anything alone.
      for (const { discriminator } of table.parents) for (const field of discriminator?.fields ?? []) fields.add(field)
      this.columns.set(table, fields)
    }
    return fields
  }

  private write(table: Table): void {
    this.written.add(table)
    this.fieldsOf(table)
    for (const { foreignKey, target } of table.foreignKeys) {
      this.fieldsOf(target)
      // A stored foreign key is checked when a part of it changes, or its row is revived.
      if (foreignKey.length > 1 || table.deletedAt !== undefined) {
        for (const field of foreignKey) this.fieldsOf(table).add(field)
      }
    }
  }

  private cascade(relation: Children): void {
    if (this.cascaded.has(relation)) return
    this.cascaded.add(relation)
    for (const { far, near } of relation.pairs) {
      this.fieldsOf(relation.owner).add(near)
      if (far.via.length === 0) this.fieldsOf(relation.target).add(far.field)
    }
    const onward = softTargetOf(relation)
    if (onward !== undefined) this.addReading(relation.target, onward.foreignKey).addReading(onward.target, [])
    this.addDeletion(relation.target)
  }

  /** Rows of `table` may be deleted, and with them all that they own. */
  addDeletion(table: Table): this {
    this.written.add(table)
    this.fieldsOf(table)
    for (const relation of table.owned) this.cascade(relation)
    return this
  }

  addReading(table: Table, fields: ReadonlyArray<Field>): this {
    const read = this.fieldsOf(table)
    for (const field of fields) read.add(field)
    return this
  }

  /** A table's natural key. Without lookups, a link is told by its ends, and an only child by its parent. */
  naturalKey(table: Table): ReadonlyArray<Field> {
    for (const owner of table.lookup.length === 0 ? this.written : []) {
      for (const relation of owner.relations.values()) {
        if (relation.kind === "manyToMany" && relation.links.target === table) return relation.ends
        if (relation.kind !== "child" || relation.target !== table || relation.foreignKey === undefined) continue
        // Rows of the table that belong to no such parent would all be told alike.
        if (!relation.foreignKey.some((field) => field.nullable)) {
          return relation.discriminator?.fields ?? relation.foreignKey
        }
      }
    }
    return naturalKeyOf(table)
  }

  /** Adds what it takes to tell each row by its natural key, which may go through other tables. */
  addNaturalKeys(): this {
    for (const table of this.written) {
      for (const { owner, target } of [...table.relations.values()].flatMap(foreignKeysOf)) {
        if (this.columns.has(owner)) this.fieldsOf(target)
      }
    }
    for (const table of this.columns.keys()) {
      const key = this.naturalKey(table)
      this.addReading(table, key)
      for (const { target } of linksWithin(table.parents, key)) this.fieldsOf(target)
    }
    return this
  }

  /** The foreign keys of `table` that lead, over any number of others, to a table whose rows any model may delete. */
  keysToDeletions(table: Table): Array<BelongsTo> {
    const deleted = new Set([...this.cascaded].map(({ target }) => target.sql))
    return table.foreignKeys.filter(({ target }) => [...withAncestors([target])].some(({ sql }) => deleted.has(sql)))
  }

  /** Adds what it takes to follow those keys, as a deploy of several steps must. */
  addKeysToDeletions(): this {
    for (const table of this.columns.keys()) {
      for (const { foreignKey, target } of this.keysToDeletions(table)) {
        this.addReading(table, foreignKey).addReading(target, [])
      }
    }
    return this
  }

  addGraph({ leafGroups, collections, nested, records, references, table }: Graph): this {
    this.records += leafGroups.reduce((sum, { positions }) => sum + positions.length, records.length)
    this.nested ||= nested
    this.write(table)
    // Neighbours nearly always give the same fields, so a slot counts only if the record before had none like it.
    let before: Node | undefined
    for (const record of records.concat(leafGroups.map(({ sample }) => sample))) {
      const { identity, slots, table } = record
      const alike = before?.table === table && before.parent === record.parent && before.label === record.label &&
        before.identity === identity
      if (!this.written.has(table)) this.write(table)
      for (let i = 0; i < slots.length; i++) {
        const slot = slots[i]
        if (slot === undefined || (alike && before!.slots[i] !== undefined)) continue
        const field = table.fields[i]
        if (field !== table.tenant || identity.includes(field)) this.fieldsOf(table).add(field)
        if (slot instanceof Copy) this.fieldsOf(slot.node.table).add(slot.field)
      }
      before = record
    }
    for (const node of references) {
      this.fieldsOf(node.table)
      for (const slot of node.slots) if (slot instanceof Copy) this.fieldsOf(slot.node.table).add(slot.field)
    }
    for (const table of this.written) this.write(table)
    for (const { relation } of collections) this.cascade(relation)
    return this
  }
}
