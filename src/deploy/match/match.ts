/**
 * Finds the row that each record and reference means. A node is ready once the values of its identity are known,
 * which may take its parent's row or a reference's. Each round reads once for each table with ready nodes.
 */
import { Problems } from "../../model/problems.ts"
import { type Children, describeKey, type Field, keyRecord, mayNameShared, type Table } from "../../model/table.ts"
import { type Graph, namer, NO_IDENTITY, type Node, pathOf, pathTo, type Row, type Value } from "../input/graph.ts"
import { unpack } from "../input/leafGroups.ts"
import { cellOf, givenValue, isSoftDeleted, valueOf, valuesOf, WAITING } from "../input/values.ts"
import { farFields, linkOf } from "../stored/links.ts"
import { insertedByOtherModels } from "../stored/otherModels.ts"
import type { Planning } from "../stored/question.ts"
import type { RowIndex } from "../stored/rowIndex.ts"
import type { StoredRows } from "../stored/storedRows.ts"
import type { Workspace } from "../stored/workspace.ts"
import { countDropped, skipUnchanged, unskippable } from "./skipUnchanged.ts"

/** Nodes of one table that are found by the same fields, and that have no row yet. */
interface Group {
  readonly table: Table
  readonly identity: ReadonlyArray<Field>
  waiting: Array<Node>
}

const groupsOf = (nodes: ReadonlyArray<Node>): Array<Group> => {
  const groups: Array<Group> = []
  let group: Group | undefined
  for (const node of nodes) {
    const { identity, table } = node
    if (group?.table !== table || group.identity !== identity) {
      group = groups.find((other) => other.table === table && other.identity === identity)
      if (group === undefined) groups.push(group = { table, identity, waiting: [] })
    }
    group.waiting.push(node)
  }
  // A record with a primary key may change its row's lookup fields, so those with none must wait for it.
  return groups.toSorted((a, b) => +(b.identity === b.table.key) - +(a.identity === a.table.key))
}

const isKnown = (node: Node, field: Field): boolean => {
  const value = givenValue(node, field)
  return value !== WAITING && value !== undefined
}

/** Takes the ready nodes out of a group. */
const takeReady = (group: Group): Array<Node> => {
  const { identity, table, waiting } = group
  const otherKeyParts = table.key.filter((field) => !identity.includes(field))
  const isReady = (node: Node): boolean => {
    for (const field of identity) if (!isKnown(node, field)) return false
    for (const field of otherKeyParts) if (givenValue(node, field) === WAITING) return false
    return true
  }
  group.waiting = waiting.filter((node) => !isReady(node))
  return group.waiting.length === 0 ? waiting : waiting.filter(isReady)
}

const identityOf = (node: Node): Array<Value> => node.identity.map((field) => givenValue(node, field) as Value)

/** As `identityOf`, before the rename. */
const formerIdentityOf = (node: Node): Array<Value> =>
  identityOf(node).map((value, i) => {
    const former = node.was![node.identity[i].index]
    return former === undefined ? value : former
  })

const describeIdentity = (node: Node, values: ReadonlyArray<Value>): string =>
  describeKey(keyRecord(node.identity, values.map(cellOf), namer(node)))

/** Whether the row holds the very times that were given, and not only ones that are read alike. */
const isExactly = (row: Row, fields: ReadonlyArray<Field>, values: ReadonlyArray<Value>): boolean =>
  fields.every((field, i) => {
    const { canonical, resolution } = field.type
    const [held, given] = [valueOf(row, field), values[i]]
    return resolution === undefined || typeof held !== "string" || typeof given !== "string" ||
      canonical?.(held) === canonical?.(given)
  })

/** A reference inside another one writes no foreign key, and so may name any row that can be read. */
const mayBeShared = ({ parent, reference }: Node): boolean =>
  parent!.reference !== undefined || mayNameShared(reference!)

class Matcher {
  readonly problems = new Problems()
  private readonly workspace: Workspace
  private readonly graph: Graph
  private readonly revive: boolean
  /** References that were looked for in the database, and may yet be found among the records. */
  private readonly asked = new Set<Node>()

  constructor(workspace: Workspace, graph: Graph, revive: boolean) {
    this.revive = revive
    this.workspace = workspace
    this.graph = graph
  }

  /** Reads whole collections, which the search for orphans needs anyway. */
  private *loadCollections(storedRows: StoredRows, nodes: ReadonlyArray<Node>): Planning<void> {
    const relations = new Set<Children | undefined>()
    for (const { collection } of nodes) relations.add(collection?.relation)
    for (const relation of relations) {
      const fields = relation && farFields(relation)
      if (fields === undefined) continue
      const ready = this.graph.collections.filter((one) =>
        one.relation === relation && !one.loaded && one.parent.row &&
        !(linkOf(relation!, one.parent.row) as Array<unknown>).includes(WAITING)
      )
      yield* storedRows.load(fields, ready.map(({ parent }) => linkOf(relation!, parent.row!)))
      for (const collection of ready) collection.loaded = true
    }
  }

  /** A live row is preferred, and then the one deleted last. */
  private choose(node: Node, values: ReadonlyArray<Value>, found: Row | Array<Row> | undefined): Row | undefined {
    if (!Array.isArray(found)) return found
    const alike = found.filter((row) => !isSoftDeleted(row) || row.record !== undefined)
    const exact = alike.filter((row) => isExactly(row, node.identity, values))
    const live = exact.length > 0 ? exact : alike
    if (live.length > 1) {
      const { table } = node
      this.problems.add(
        pathOf(node),
        `${live.length} rows of ${table.name} have ` +
          `${describeIdentity(node, values)}. Give the primary key, or remove the duplicates.`
      )
    }
    if (live.length > 0) return live[0]
    const { index, type } = node.table.deletedAt!
    const time = (row: Row): number => {
      const parsed = type.parse(row.cells[index] as string) as Date | { epochMilliseconds: number }
      return parsed instanceof Date ? parsed.getTime() : parsed.epochMilliseconds
    }
    return found.reduce((latest, row) => time(row) > time(latest) ? row : latest)
  }

  /** The row under its former name, unless it has been renamed. `named` is the one that has the new name. */
  private chooseRenamed(node: Node, named: Row | undefined, index: RowIndex): Row | undefined {
    const values = formerIdentityOf(node)
    const former = this.choose(node, values, index.find(values))
    if (former === undefined || former === named || former.record !== undefined) return named
    if (named === undefined || isSoftDeleted(named)) return named && isSoftDeleted(former) ? named : former
    if (!isSoftDeleted(former)) {
      this.problems.add(
        pathTo(node, "$was"),
        `one ${node.table.name} has ${describeIdentity(node, values)}, and another has ` +
          `${describeIdentity(node, identityOf(node))}. Delete or rename one of them, or leave $was out.`
      )
    }
    return named
  }

  private duplicate(node: Node, other: Node, values: ReadonlyArray<Value>): void {
    const shared = describeIdentity(node, values)
    this.problems.add(
      pathOf(node),
      `it is the same ${node.table.name} as ${pathOf(other)}: both have ${shared}. Keep one of the two.`
    )
  }

  private claim(node: Node, values: ReadonlyArray<Value>, row: Row): void {
    const { identity, slots, table } = node
    const other = row.record
    node.row = row
    if (other !== undefined) {
      const { links } = this.graph
      if (links.has(node) && links.has(other) && (node.parent !== other.parent || node.label !== other.label)) return
      return this.duplicate(node, other, values)
    }
    row.record = node
    // The row has these values, even if it spells them otherwise, so they are no change.
    if (!row.isNew) {
      for (const { index } of identity) if (node.was?.[index] === undefined) slots[index] = undefined
    }
    if (row.isNew || identity === table.key) return
    for (const field of table.key) {
      const given = givenValue(node, field)
      // An upsert gives a key in case it inserts, and keeps the stored one otherwise.
      slots[field.index] = undefined
      if (this.graph.nested && given !== undefined && given !== row.cells[field.index]) {
        this.problems.add(
          pathTo(node, field.name),
          `it differs from the key of the ${table.name} with ` +
            `${describeIdentity(node, values)}, and a key cannot change.`
        )
      }
    }
  }

  *records(group: Group): Planning<boolean> {
    const { identity } = group
    const nodes = takeReady(group)
    if (nodes.length === 0) return false
    const storedRows = this.workspace.storedRows(group.table)
    if (identity === NO_IDENTITY) {
      for (const node of nodes) this.claim(node, [], storedRows.insert())
      return true
    }
    yield* this.loadCollections(storedRows, nodes)
    const covering = new Set(
      this.graph.collections.filter(({ loaded, relation }) =>
        loaded && (relation.discriminator?.fields ?? relation.foreignKey)?.every((field) => identity.includes(field))
      )
    )
    const renamed = nodes.filter(({ was }) => was !== undefined)
    const formers = renamed.map(formerIdentityOf)
    let unread = nodes.filter(({ collection }) => !covering.has(collection!)).map(identityOf).concat(formers)
    if (identity === group.table.key && storedRows.rows.length > 0) {
      // One row has a key, so there is nothing more to find once that is known, as from its collection.
      const known = yield* storedRows.index(identity, () => unread)
      unread = unread.filter((values) => known.find(values) === undefined)
    }
    yield* storedRows.load(identity, unread)
    const index = yield* storedRows.indexAsRead(identity, () => nodes.map(identityOf).concat(formers))
    for (const node of nodes) {
      const values = identityOf(node)
      const named = this.choose(node, values, index.find(values))
      const chosen = node.was === undefined ? named : this.chooseRenamed(node, named, index)
      const found = this.revive || chosen === undefined || !isSoftDeleted(chosen) ? chosen : undefined
      this.claim(node, values, found ?? storedRows.insert())
      if (found === undefined || found !== named) index.add(node.row!)
    }
    renamed.forEach((node, i) => {
      const other = index.all(formers[i]).find(({ record }) => record !== undefined && record !== node)?.record
      if (other === undefined) return
      this.problems.add(
        pathTo(node, "$was"),
        `${pathOf(other)} gives that row. Take up a former name only once $was is gone.`
      )
    })
    return true
  }

  /** A record with a key may have got the lookup values of one without, from a reference that was resolved later. */
  *collisions({ identity, table }: Group): Planning<void> {
    const storedRows = this.workspace.storedRows(table)
    const index = yield* storedRows.index(identity, () => [])
    for (const row of storedRows.rows) {
      if (row.record?.identity !== identity) continue
      const values = valuesOf(row, identity)
      const twin = index.all(values).find((other) => other.record?.identity === table.key)
      if (twin !== undefined) this.duplicate(row.record, twin.record!, values)
    }
  }

  /** With `shared`, it looks among the rows of no tenant. */
  *references(group: Group, shared = false): Planning<boolean> {
    const own = this.workspace.storedRows(group.table)
    const storedRows = shared ? own.shared : own
    if (storedRows === undefined) return false
    const nodes = takeReady(group)
    if (nodes.length === 0) return false
    const tuples = nodes.map(identityOf)
    let index = yield* storedRows.indexAsRead(group.identity, () => tuples)
    const unknown = tuples.filter((values, i) => {
      const found = index.find(values)
      return (shared || !this.asked.has(nodes[i])) &&
        (Array.isArray(found) || found?.record?.identity !== group.identity)
    })
    if (unknown.length > 0) {
      yield* storedRows.load(group.identity, unknown)
      index = yield* storedRows.indexAsRead(group.identity, () => tuples)
    }
    const others = shared ? [] : yield* insertedByOtherModels(this.workspace, group.table, group.identity, tuples)
    let progress = false
    nodes.forEach((node, i) => {
      const row = this.choose(node, tuples[i], index.find(tuples[i]) ?? others[i])
      if (
        row === undefined || (isSoftDeleted(row) && row.record === undefined) ||
        (shared && !mayBeShared(node))
      ) {
        this.asked.add(node)
        group.waiting.push(node)
      } else {
        node.row = row
        progress = true
      }
    })
    return progress
  }
}

/**
 * Sets `row` on each record, and on each reference that names a row. A record stays without one if its identity
 * depends on a reference that does not. References go only when no record can, so that they see the step's result.
 * Leaves the graph with no leaf groups, and returns how many of each table's leaves were dropped as unchanged.
 */
export function* match(workspace: Workspace, graph: Graph, revive = true): Planning<ReadonlyMap<Table, number>> {
  unpack(graph, unskippable(workspace, graph))
  const matcher = new Matcher(workspace, graph, revive)
  const records = groupsOf(graph.records)
  const references = groupsOf(graph.references)
  for (let progress = true; progress;) {
    progress = false
    for (const group of records) progress = (yield* matcher.records(group)) || progress
    if (progress) continue
    for (const group of references) progress = (yield* matcher.references(group)) || progress
    if (progress) continue
    // The tenant's own row is preferred, even one that the step is yet to match.
    for (const group of references) progress ||= yield* matcher.references(group, true)
  }
  // Nothing depends on the leaves that are still packed, so they can go last.
  const remaining = yield* skipUnchanged(workspace, graph)
  const leaves = unpack(graph, graph.leafGroups, (leafGroup) => remaining.get(leafGroup) ?? leafGroup.positions.keys())
  for (const group of groupsOf(leaves)) yield* matcher.records(group)

  for (const group of records) {
    const { identity, table } = group
    const keyedToo = records.some((other) => other.table === table && other.identity === table.key)
    if (keyedToo && identity === table.lookup && references.length > 0) yield* matcher.collisions(group)
  }
  matcher.problems.throwIfAny()
  return countDropped(remaining)
}
