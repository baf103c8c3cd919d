/**
 * Before any row is matched, the input is cut down to what has changed since the set's last deploy. A row that the set
 * knows is found by its key, whatever the tenant has renamed it to, and one that the tenant has deleted is left out.
 */
import type { Conflict } from "../../errors.ts"
import { type Field, linkFields } from "../../model/table.ts"
import { Copy, type Graph, type Node, type Row } from "../input/graph.ts"
import { isSoftDeleted } from "../input/values.ts"
import type { Names } from "./marks.ts"
import type { Mark } from "./record.ts"
import { isAsLeft } from "./retyped.ts"
import { changedFields, conflictOf, type Managed, type Shipped, valuesInConflict } from "./shipped.ts"

type Find = (node: Node) => Shipped | undefined

/** The shipped rows that a slot depends on. A reference to a row of no set may itself be found through one. */
const sourcesOf = (find: Find, slot: unknown): Array<Shipped> => {
  if (!(slot instanceof Copy)) return []
  const source = find(slot.node)
  return source === undefined ? slot.node.slots.flatMap((inner) => sourcesOf(find, inner)) : [source]
}

/** Repeats `add` over `all` until it adds nothing more to `set`. */
const grow = <A>(set: Set<A>, all: ReadonlyArray<A>, add: (one: A) => Iterable<A>): Set<A> => {
  for (let size = -1; size !== set.size && set.size > 0;) {
    size = set.size
    for (const one of all) for (const other of add(one)) set.add(other)
  }
  return set
}

/** `fields`, and the rest of each foreign key of which they are a part. */
export const withWholeKeys = ({ table }: Shipped, fields: ReadonlyArray<Field>): Set<Field> =>
  new Set([
    ...fields,
    ...table.foreignKeys.map(linkFields).filter((key) => key.some((field) => fields.includes(field))).flat()
      .filter((field) => field !== table.tenant)
  ])

const findByKey = (node: Node, { key, table }: Managed): void => {
  node.identity = table.key
  node.was = undefined
  table.key.forEach((field, i) => node.slots[field.index] = key[i])
}

const isRenamed = ({ stored, table }: Managed, { cells }: Row): boolean =>
  table.lookup.some((field) =>
    stored[field.column] !== undefined && !isAsLeft(field, stored[field.column], cells[field.index] as Mark)
  )

const keepOnly = <A>(list: Array<A>, wanted: (one: A) => boolean): void => {
  const kept = list.filter(wanted)
  list.length = 0
  for (const one of kept) list.push(one)
}

/** Takes out the references that nothing copies from any more. */
const dropUnused = (graph: Graph, known: (node: Node) => Managed | undefined): void => {
  const used = new Set<Node>()
  const visit = (node: Node): void => {
    for (const slot of [...node.slots, ...node.agreements?.map(([, copy]) => copy) ?? []]) {
      if (!(slot instanceof Copy) || slot.node.reference === undefined || used.has(slot.node)) continue
      used.add(slot.node)
      const managed = known(slot.node)
      if (managed !== undefined) {
        slot.node.slots.fill(undefined)
        slot.node.agreements = undefined
        findByKey(slot.node, managed)
      }
      visit(slot.node)
    }
  }
  graph.records.forEach(visit)
  keepOnly(graph.references, (node) => used.has(node))
}

/** Gives the conflicts over deleted rows. To `overwrite` is to bring those back, with what they need and hold. */
export const prune = (
  graphs: ReadonlyArray<Graph>,
  shipped: ReadonlyMap<string, Shipped>,
  names: Names,
  rows: ReadonlyMap<Managed, Row>,
  overwrite: boolean
): Array<Conflict> => {
  const all = [...shipped.values()]
  const find: Find = (node) => shipped.get(names.of(node)[0])
  // A name is taken from a node's slots, which are about to change.
  for (const { references } of graphs) references.forEach(find)
  const isLive = ({ managed }: Shipped): boolean => rows.has(managed!) && !isSoftDeleted(rows.get(managed!)!)
  const needs = ({ records }: Shipped): Array<Shipped> =>
    records.flatMap(({ slots }) => slots.flatMap((slot) => sourcesOf(find, slot)))
  const absent = new Set(all.filter((one) => one.managed !== undefined && !isLive(one)))
  grow(absent, all, (one) => one.managed === undefined && needs(one).some((source) => absent.has(source)) ? [one] : [])

  const conflicts: Array<Conflict> = []
  const wanted = new Set<Shipped>()
  for (const one of absent.size === 0 ? [] : all) {
    const sources = (field: Field): Array<Shipped> => sourcesOf(find, one.given.get(field)!.slot)
    const fields = changedFields(one).filter((field) => absent.has(one) || sources(field).some((it) => absent.has(it)))
    const isNew = absent.has(one) && one.managed === undefined
    if (fields.length === 0 && !isNew) continue
    conflicts.push(conflictOf(
      absent.has(one) && !isNew ? "deleted" : "needsDeleted",
      one,
      fields.map((field) =>
        valuesInConflict(field, {
          last: one.managed?.stored[field.column],
          given: one.given.get(field)!.show(),
          stored: isLive(one) ? rows.get(one.managed!)!.cells[field.index] as Mark : undefined
        })
      )
    ))
    if (overwrite) { for (const row of absent.has(one) ? [one] : fields.flatMap(sources)) wanted.add(row) }
    else for (const field of withWholeKeys(one, fields)) one.withheld.add(field)
  }
  const isHeld = ({ records }: Shipped): boolean =>
    records.some(({ parent }) => parent !== undefined && absent.has(find(parent)!) && wanted.has(find(parent)!))
  grow(wanted, [...absent], (one) => wanted.has(one) ? needs(one) : isHeld(one) ? [one] : [])
  for (const one of wanted) one.fresh = absent.delete(one) && one.managed !== undefined

  for (const one of all.filter(isLive)) {
    const changed = withWholeKeys(one, changedFields(one))
    for (const record of one.records) {
      // A rename goes by lookup, so that it is refused if its new name is taken.
      const renames = record.was !== undefined && one.managed!.name !== one.name &&
        !isRenamed(one.managed!, rows.get(one.managed!)!)
      if (!renames) findByKey(record, one.managed!)
      record.agreements = undefined
      for (const field of one.given.keys()) {
        if (record.identity.includes(field) || (changed.has(field) && !one.withheld.has(field))) continue
        record.slots[field.index] = undefined
      }
    }
  }
  for (const graph of graphs) {
    const isWanted = (record: Node): boolean => !absent.has(find(record)!)
    keepOnly(graph.records, isWanted)
    keepOnly(graph.roots, isWanted)
    dropUnused(graph, (node) => find(node) && isLive(find(node)!) ? find(node)!.managed : undefined)
  }
  return conflicts
}
