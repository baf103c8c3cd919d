/** What an export holds of each model, worked out before any row is read. */
import { originalOf } from "../../model/describe/verbatim.ts"
import { checkOptions, invalid, isEntries, kindOf, step, suggest } from "../../model/problems.ts"
import {
  type BelongsTo,
  type Children,
  type Field,
  type FieldPath,
  linksWithin,
  type ManyToMany,
  naturalKeyOf,
  sameFields,
  type Table
} from "../../model/table.ts"
import type { Term } from "../../sql/read/order.ts"
import { Footprint } from "../stored/footprint.ts"

export interface Shape {
  readonly table: Table
  /** The fields to export, as values or, for a foreign key, as a reference. */
  readonly fields: ReadonlyArray<Field>
  readonly references: ReadonlyArray<BelongsTo>
  readonly children: Array<readonly [Children, Shape]>
  readonly lists: Array<ManyToMany>
}

export interface ExportShape {
  readonly root: Shape
  readonly footprint: Footprint
  /** The tables whose rows can be reached in more than one way, and must be exported once. */
  readonly repeating: ReadonlySet<Table>
}

/** What an export holds beyond its `include`. */
export interface Choices {
  readonly encrypted: boolean
  readonly hidden: boolean
  /** The tables whose verbatim rows name their tenant, and so go to no other. Those with ciphertext always do. */
  readonly pinned?: ReadonlySet<string>
  /** By default, the collections that are owned. */
  readonly nests?: (relation: Children | ManyToMany) => boolean
}

/** If both ends list a link, exporting both would make each end need the other to be deployed first. */
export const isOwned = (relation: Children | ManyToMany): boolean =>
  relation.kind !== "manyToMany"
    ? relation.deleteOrphans && relation.foreignKey !== undefined
    : relation.links.deleteOrphans ||
      ![...relation.target.relations.values()].some((other) =>
        other !== relation && other.kind === "manyToMany" && sameFields(other.ends, relation.ends)
      )

/** The foreign key that a child's key in a record stands for, if that key is all it takes to find the target. */
const keyedBy = (path: FieldPath | undefined): ReadonlyArray<Field> =>
  path?.via.length === 1 && sameFields(naturalKeyOf(path.via[0].target), [path.field]) ? path.via[0].foreignKey : []

export const exportedFields = (table: Table, via: Children | undefined, choices: Choices): Array<Field> => {
  const { encrypted, hidden } = choices
  const original = originalOf(table.model)
  if (original !== undefined) {
    const tenant = choices.pinned?.has(table.sql) || original.fields.some((field) => field.encrypted)
    return table.fields.filter((field) => !field.managed && (tenant || field !== table.tenant))
  }
  const mappings = via === undefined ? [] : [via.keyMapping, ...via.valueMapping.map(({ far }) => far)]
  const supplied = [
    ...via?.discriminator?.fields ?? via?.foreignKey ?? [],
    ...keyedBy(via?.keyMapping),
    ...mappings.flatMap((path) => path?.via.length === 0 ? [path.field] : [])
  ]
  const onlyChild = via?.kind === "child" && via.foreignKey !== undefined
  const isId = (field: Field): boolean =>
    (field.marks.primaryKey
      ? !field.demanded
      : field.marks.generated === true && (field.type.kind === "integer" || field.type.sql === "uuid")) &&
    !(field.marks.lookup || (naturalKeyOf(table).includes(field) && !onlyChild))
  return table.fields.filter((field) =>
    !field.managed && field !== table.tenant && field !== table.version && !supplied.includes(field) && !isId(field) &&
    (encrypted || !field.encrypted) && (hidden || !field.marks.hidden)
  )
}

export const exportShape = (root: Table, include: unknown, wanted: Choices): ExportShape => {
  const { nests = isOwned } = wanted
  const footprint = new Footprint()
  const seen = new Set<Table>()
  const repeating = new Set<Table>()
  const plain = new Map<Children, Shape>()

  const shapeOf = (table: Table, via: Children | undefined, choices: unknown, path: string): Shape => {
    if (seen.has(table) || (via !== undefined && via.foreignKey === undefined)) repeating.add(table)
    seen.add(table)
    const known = choices === true && via !== undefined ? plain.get(via) : undefined
    if (known !== undefined) return known
    const chosen = choices === true ? {} : choices
    if (!isEntries(chosen)) {
      throw invalid(path, `expected true, false or an object of collections, but got ${kindOf(chosen)}.`)
    }
    const collections = [...table.relations.values()].filter((relation) => relation.kind !== "belongsTo")
    const stray = Object.keys(chosen).find((name) => !collections.some((relation) => relation.name === name))
    if (stray !== undefined) {
      throw invalid(
        path + step(stray),
        `${table.name} has no collection "${stray}". ${suggest(stray, collections.map(({ name }) => name))}`
      )
    }

    const fields = exportedFields(table, via, wanted)
    const references = originalOf(table.model) !== undefined
      ? []
      : table.parents.filter(({ foreignKey }) => foreignKey.some((field) => fields.includes(field)))
    const shape: Shape = { table, fields, references, children: [], lists: [] }
    if (choices === true && via !== undefined) plain.set(via, shape)
    footprint.addReading(table, [...fields, ...references.flatMap(({ foreignKey }) => foreignKey)])
    for (const { target } of references) footprint.addReading(target, [])

    for (const relation of collections) {
      const choice = chosen[relation.name] ?? nests(relation)
      if (choice === false) continue
      if (relation.kind === "manyToMany") {
        if (choice !== true) checkOptions(path + step(relation.name), choice, [])
        shape.lists.push(relation)
        footprint.addReading(relation.links.target, relation.ends).addReading(relation.target, [])
      } else if (
        !shape.children.some(([other]) =>
          other.target === relation.target && sameFields(other.foreignKey, relation.foreignKey)
        )
      ) {
        const paths = [
          ...relation.pairs.map(({ far }) => far),
          ...(relation.keyMapping === undefined ? [] : [relation.keyMapping])
        ]
        footprint.addReading(table, relation.pairs.map(({ near }) => near))
        for (const { field, via: steps } of paths) {
          for (const { foreignKey, owner } of steps) footprint.addReading(owner, foreignKey)
          footprint.addReading(steps.at(-1)?.target ?? relation.target, [field])
        }
        shape.children.push([relation, shapeOf(relation.target, relation, choice, path + step(relation.name))])
      }
    }
    return shape
  }
  const shape = shapeOf(root, undefined, include ?? true, `${root.name}.include`)
  return { root: shape, footprint: footprint.addNaturalKeys(), repeating }
}

/** `root`, and each shape that it nests at any depth. */
export const shapesWithin = (root: Shape): Array<Shape> => {
  const shapes = new Set([root])
  for (const { children } of shapes) for (const [, inner] of children) shapes.add(inner)
  return [...shapes]
}

/** Natural keys that name rows of their own table are followed this far for the order. */
const MOST_ORDER_DEPTH = 6

/** The order of a table's natural key, with each foreign key in it replaced by its target's. */
export const naturalOrder = (table: Table, via: ReadonlyArray<BelongsTo> = []): Array<Term> => {
  const key = naturalKeyOf(table)
  const links = linksWithin(table.parents, key)
  return key.flatMap((field) => {
    const [link, ...others] = links.filter(({ foreignKey }) => foreignKey.includes(field))
    if (link === undefined) return [{ via, field, descending: false, nullsFirst: true }]
    const first = key.find((part) => link.foreignKey.includes(part)) === field
    return first && via.length < MOST_ORDER_DEPTH
      ? [link, ...others.filter(({ discriminator }) => discriminator)].flatMap((one) =>
        naturalOrder(one.target, [...via, one])
      )
      : []
  })
}
