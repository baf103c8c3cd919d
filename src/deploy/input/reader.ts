/** Documents become a graph of nodes. Every given value is validated here, before any I/O. */
import * as DateTime from "effect/DateTime"
import { MOST_DEPTH } from "../../model/depth.ts"
import { originalOf } from "../../model/describe/verbatim.ts"
import { invalid, isEntries, kindOf, LEAVE_OUT, Problems, Refusal } from "../../model/problems.ts"
import { DATA_HINT } from "../../model/request/hints.ts"
import {
  type BelongsTo,
  type Children,
  clearableFields,
  type Discriminator,
  type Field,
  type FieldPath,
  type ManyToMany,
  noSuchField,
  type Relation,
  type Table
} from "../../model/table.ts"
import { sameCell } from "../../model/types/columnType.ts"
import { type Caller, tenantCell, tenantKey } from "../../sql/statement.ts"
import {
  Copy,
  type Graph,
  keyIn,
  keysIn,
  makeGraph,
  makeNode,
  makeReference,
  namer,
  NO_IDENTITY,
  type Node,
  pathOf,
  pathTo
} from "./graph.ts"
import { hasKeepMark, keptNode } from "./keep.ts"
import { isPackable, pack } from "./leafGroups.ts"
import { checkRenamable, readFormer } from "./renames.ts"

/** What a parent puts into a child: its own field's value, its type, or the key under which the child stands. */
interface Inherited extends FieldPath {
  readonly value: Copy | Discriminator | string
}

const NOTHING_INHERITED: ReadonlyArray<Inherited> = []

const BOUND_TO_TENANT =
  "it names another tenant, and the encrypted values may open only in that one. Deploy to that tenant."

const has = (node: Node, field: Field): boolean => node.slots[field.index] !== undefined

const countGiven = (node: Node, fields: ReadonlyArray<Field>): number => {
  let count = 0
  for (const field of fields) if (has(node, field)) count++
  return count
}

const isNullable = (field: Field): boolean => field.nullable

/** Reads the input of one write. */
export class Reader {
  readonly problems: Problems
  readonly graph: Graph
  private readonly table: Table
  private readonly caller: Caller

  /** Several readers may add to one `graph`, whose records can then refer to each other in any order. */
  constructor(
    table: Table,
    caller: Caller,
    nested: boolean,
    problems = new Problems(),
    graph = makeGraph(table, nested)
  ) {
    this.graph = graph
    this.table = table
    this.caller = caller
    this.problems = problems
  }

  /** Whether errors give the keys that documents have. */
  protected get namesByAlias(): boolean {
    return this.graph.nested
  }

  /** Reads one top-level record. Its identity is left to the caller, as it depends on the kind of write. */
  root(input: unknown, position?: number, label = this.table.name): Node {
    const node = makeNode(this.table, undefined, label, position)
    node.aliased = this.namesByAlias
    this.graph.roots.push(node)
    this.record(node, input, NOTHING_INHERITED, 0)
    return node
  }

  /** Reads each record as it is asked for. */
  *list(inputs: unknown, first = 0): Generator<Node> {
    if (!Array.isArray(inputs)) {
      this.problems.add(this.table.name, `expected an array of records, but got ${kindOf(inputs)}.`)
    } else for (let i = 0; i < inputs.length; i++) yield this.root(inputs[i], first + i)
  }

  /** A node that gives its primary key is found by it, and any other by its lookup fields. */
  identify(node: Node): void {
    const { key, lookup } = node.table
    if (key.length > 0 && countGiven(node, key) === key.length) node.identity = key
    else if (
      countGiven(node, lookup) > 0 || (lookup.length > 0 && lookup.every(isNullable))
    ) {
      this.identifyBy(node, lookup)
    } else if (node.reference !== undefined) {
      this.problems.add(
        pathOf(node),
        `say which ${node.table.name} is meant: give ` +
          `${[key, lookup].filter((fields) => fields.length > 0).map((fields) => keysIn(node, fields)).join(", or ")}.`
      )
    }
    checkRenamable(node, this.problems)
  }

  /** An absent nullable lookup field counts as null. Any other would find a row that the caller never meant. */
  identifyBy(node: Node, fields: ReadonlyArray<Field>): void {
    node.identity = fields
    for (const field of fields) {
      if (has(node, field)) continue
      if (field.nullable && field.marks.lookup) node.slots[field.index] = null
      else {
        this.problems.add(
          pathTo(node, field.name),
          `it is missing. The ${node.table.name} is found by ${keysIn(node, fields)}.` +
            (field.nullable ? " Give a value, or null to mean the row that has none." : "")
        )
      }
    }
  }

  private record(node: Node, input: unknown, inherited: ReadonlyArray<Inherited>, depth: number): void {
    if (node.table.options.readOnly) {
      throw invalid(pathOf(node), `${node.table.name} is read-only. Write to another model.`)
    }
    this.graph.records.push(node)
    const relations = this.fill(node, input, inherited, depth)
    if (relations === undefined) return
    for (const relation of relations) {
      const value = (input as Record<string, unknown>)[relation.name]
      if (relation.kind === "manyToMany") this.links(node, relation, value, depth)
      else if (relation.kind !== "belongsTo") this.children(node, relation, value, depth)
    }
  }

  /** Sets a node's slots from its input and what it inherits. Returns the relations that the input gives. */
  private fill(
    node: Node,
    input: unknown,
    inherited: ReadonlyArray<Inherited>,
    depth: number
  ): Array<Relation> | undefined {
    const { slots, table } = node
    if (depth > MOST_DEPTH) {
      throw invalid(this.table.name, `the input is nested over ${MOST_DEPTH} deep. Does it contain itself?`)
    }
    if (table.tenant !== undefined) slots[table.tenant.index] = tenantCell(table, this.caller)
    if (!isEntries(input)) {
      this.problems.add(pathOf(node), `expected an object, but got ${kindOf(input)}.`)
      for (const field of table.fields) slots[field.index] = ""
      return undefined
    }
    let relations: Array<Relation> | undefined
    for (const name in input) {
      const field = table.field.get(name)
      const value = input[name]
      if (field !== undefined) {
        if (value !== undefined && !field.managed) this.value(node, field, value)
        continue
      }
      if (name === "$was" && this.graph.nested && node.reference === undefined) {
        if (value !== undefined) node.was = readFormer(node, value, this.problems)
        continue
      }
      const relation = this.graph.nested ? table.relations.get(name) : undefined
      if (relation === undefined) {
        const hint = name === "data" && isEntries(value) ? `${DATA_HINT} ` : ""
        this.problems.add(pathTo(node, name), hint + noSuchField(table, name, this.graph.nested))
      } else if (value !== undefined) (relations ??= []).push(relation)
    }
    let onward = false
    for (const one of inherited) {
      if (one.via.length === 0) this.inherit(node, one)
      else onward = true
    }
    if (relations === undefined && !onward) return undefined
    for (const relation of table.parents) {
      const passed = onward
        ? inherited.filter(({ via }) => via[0] === relation).map((one) => ({ ...one, via: one.via.slice(1) }))
        : NOTHING_INHERITED
      const value = relations?.includes(relation) ? input[relation.name] : passed.length > 0 ? {} : undefined
      if (value === undefined || (value === null && relation.discriminator !== undefined)) continue
      this.reference(node, relation, relation.name, value, passed, depth)
    }
    for (const relation of relations ?? []) {
      if (relation.kind === "belongsTo" && relation.discriminator && input[relation.name] === null) {
        this.clearPolymorphic(node, relation, input)
      }
    }
    return relations
  }

  private value(node: Node, field: Field, value: unknown): void {
    try {
      const cell = field.toCell(value)
      if (field !== node.table.tenant) node.slots[field.index] = cell
      else if (tenantKey(node.table, cell) !== tenantKey(node.table, tenantCell(node.table, this.caller))) {
        if (originalOf(node.table.model) !== undefined) throw invalid(pathTo(node, field.name), BOUND_TO_TENANT)
        throw new Refusal(
          cell === null && node.table.options.sharedRows
            ? "the row is shared, and no tenant can change it. To write it, provide Layers.sharedRows."
            : "it names another tenant. Leave it out: Tenancy sets it."
        )
      }
    } catch (caught) {
      this.problems.addRefusal(pathTo(node, field.name), caught)
      // The field was given, so it must not be reported as missing too.
      node.slots[field.index] ??= ""
    }
  }

  /** A parent's value replaces the child's own, which may be stale if the child was read and is now moved. */
  private inherit(node: Node, { field, value }: Inherited): void {
    const own = node.slots[field.index]
    if (value instanceof Copy) {
      if (field === node.table.tenant) (node.agreements ??= []).push([field, value])
      else node.slots[field.index] = value
      return
    }
    if (typeof value !== "string") return void (node.slots[field.index] = value.cell)
    try {
      const cell = field.toCell(field.fromText(value))
      if (own !== undefined && (own instanceof Copy || !sameCell(field.type, own, cell))) {
        throw new Refusal("it differs from the key under which the record stands. Leave it out, or make them agree.")
      }
      node.slots[field.index] = cell
    } catch (caught) {
      this.problems.addRefusal(pathTo(node, field.name), caught)
      node.slots[field.index] ??= ""
    }
  }

  private reference(
    holder: Node,
    relation: BelongsTo,
    label: string,
    input: unknown,
    inherited: ReadonlyArray<Inherited>,
    depth: number
  ): void {
    const { foreignKey, keyMapping, target } = relation
    const node = makeReference(holder, relation, label)
    if (input === null) return this.clear(holder, node, relation)
    const bare = keyMapping !== undefined && (!isEntries(input) || DateTime.isDateTime(input))
    this.fill(node, bare ? { [keyMapping.name]: input } : input, inherited, depth + 1)
    this.identify(node)
    this.graph.references.push(node)
    if (relation.discriminator !== undefined) {
      const { cell, field } = relation.discriminator
      if ((holder.slots[field.index] ??= cell) !== cell) {
        return this.problems.add(
          pathOf(node),
          `${keyIn(holder, field.name)} says that the row belongs to something else. Give one of the two.`
        )
      }
    }
    foreignKey.forEach((field, i) => {
      const copy = new Copy(node, target.key[i])
      if (has(holder, field)) (holder.agreements ??= []).push([field, copy])
      else holder.slots[field.index] = copy
    })
  }

  /** Of a composite foreign key, the parts that cannot be null stay, as other keys may share them. */
  private clear(holder: Node, node: Node, relation: BelongsTo): void {
    const cleared = clearableFields(relation)
    if (cleared.length === 0) {
      this.problems.add(pathOf(node), `${keysIn(holder, relation.foreignKey)} cannot be null. Name a row.`)
    }
    for (const field of cleared) {
      if ((holder.slots[field.index] ?? null) !== null) {
        this.problems.add(pathOf(node), `it is null, but ${keyIn(holder, field.name)} is set. Give one of the two.`)
      }
      holder.slots[field.index] = null
    }
  }

  /** One null among several polymorphic references does not say what becomes of a row that has another type. */
  private clearPolymorphic(holder: Node, relation: BelongsTo, input: Readonly<Record<string, unknown>>): void {
    const { cell, field } = relation.discriminator!
    const type = holder.slots[field.index]
    if (type !== undefined && type !== cell) return
    const node = makeReference(holder, relation, relation.name)
    const siblings = holder.table.parents.filter(({ discriminator }) => discriminator?.field === field)
    if (type === undefined && siblings.some(({ name }) => input[name] !== null)) {
      const all = siblings.map(({ name }) => keyIn(holder, name)).join(", ")
      return this.problems.add(
        pathOf(node),
        `the row may belong to something else. To clear that too, give null for each of ${all}.`
      )
    }
    this.clear(holder, node, relation)
    if (type === undefined && field.nullable) holder.slots[field.index] = null
  }

  private adopt(
    parent: Node,
    relation: Children,
    input: unknown,
    depth: number,
    each: (node: Node, input: unknown, inherited: ReadonlyArray<Inherited>) => void
  ): void {
    const { discriminator, keyMapping, kind, name, target } = relation
    if (kind !== "child" && !(keyMapping === undefined ? Array.isArray(input) : isEntries(input))) {
      const shape = keyMapping === undefined ? "an array" : `an object keyed by ${namer(parent)(keyMapping.field)}`
      return this.problems.add(
        pathTo(parent, name),
        `expected ${shape}, but got ${kindOf(input)}. ${LEAVE_OUT}`
      )
    }
    const collection = relation.deleteOrphans ? { relation, parent, loaded: false } : undefined
    if (collection !== undefined) this.graph.collections.push(collection)
    const inherited = [...relation.valueMapping, ...(relation.foreignKey === undefined ? [] : relation.pairs)]
      .map(({ far, near }): Inherited => ({ via: far.via, field: far.field, value: new Copy(parent, near) }))
    if (discriminator !== undefined) inherited.push({ via: [], field: discriminator.field, value: discriminator })
    const { collections, records, references } = this.graph
    // A leaf adds itself to the graph, and nothing else.
    const size = (): number => collections.length + records.length + references.length
    let blank: Node | undefined
    const member = (position: string | number | undefined, value: unknown, given: ReadonlyArray<Inherited>): void => {
      if (hasKeepMark(value) && parent.table.relations.get(name) === relation) {
        const [kept, fields] = keptNode(parent, relation, position, value, this.problems)
        this.fill(kept, fields, given, depth + 1)
        this.identify(kept)
        return void references.push(kept)
      }
      const node = blank ?? makeNode(target, parent, name)
      node.position = position
      node.identity = NO_IDENTITY
      node.collection = collection
      const before = size()
      each(node, value, given)
      blank = undefined
      if (size() !== before + 1 || !isPackable(node)) return
      pack(this.graph, node)
      blank = node
    }
    if (kind === "child") {
      if (input !== null) member(undefined, input, inherited)
    } else if (Array.isArray(input)) {
      for (let i = 0; i < input.length; i++) member(i, input[i], inherited)
    } else {
      for (const [key, value] of Object.entries(input as object)) {
        member(key, value, [...inherited, { ...keyMapping!, value: key }])
      }
    }
  }

  private children(parent: Node, relation: Children, input: unknown, depth: number): void {
    this.adopt(parent, relation, input, depth, (node, member, inherited) => {
      this.record(node, member, inherited, depth + 1)
      this.identify(node)
      // An only child needs no key of its own.
      if (relation.kind === "child" && node.identity === NO_IDENTITY) {
        node.identity = relation.discriminator?.fields ?? relation.foreignKey ?? NO_IDENTITY
      }
    })
  }

  private links(parent: Node, relation: ManyToMany, input: unknown, depth: number): void {
    this.adopt(parent, relation.links, input, depth, (node, member, inherited) => {
      this.record(node, {}, inherited, depth + 1)
      this.reference(node, relation.onward, "", member, NOTHING_INHERITED, depth)
      node.identity = relation.ends
      this.graph.links.add(node)
    })
  }
}
