/** Models with every kind of relation and key, and seeded records for them. */
import { Schema } from "effect"
import { Column, Deploy, Field, Model, Relation } from "effect-picard"
import { base, named } from "./helpers.ts"

const deletedAt = Schema.NullOr(Column.timestamptz).pipe(Field.deletedAt)
const { organizationId } = base

export class Tag extends Model.table("tag", named) {}

/** A tree whose natural key is the path from its root. */
export class Region extends Model.table("region", {
  ...named,
  parentId: Schema.NullOr(Column.uuid).pipe(Field.lookup),
  rank: Column.integer.pipe(Field.default(7))
}) {
  static readonly relations = {
    parent: Relation.belongsTo(() => Region, { foreignKey: "parentId" }),
    parts: Relation.children(() => Region, { foreignKey: "parentId", keyMapping: "name", deleteOrphans: true })
  }
}

export class Site extends Model.table("site", {
  ...named,
  area: Schema.NullOr(Column.double),
  color: Schema.NullOr(Schema.String),
  pin: Schema.NullOr(Schema.String).pipe(Field.encrypted),
  regionId: Schema.NullOr(Column.uuid),
  twinId: Schema.NullOr(Column.uuid),
  version: Column.integer.pipe(Field.version),
  updatedAt: Column.timestamptz.pipe(Field.updatedAt)
}) {
  static readonly relations = {
    region: Relation.belongsTo(() => Region, { foreignKey: "regionId" }),
    twin: Relation.belongsTo(() => Site, { foreignKey: "twinId", keyMapping: "name" }),
    gate: Relation.child(() => Gate, { foreignKey: "siteId", deleteOrphans: true }),
    rooms: Relation.children(() => Room, {
      foreignKey: "siteId",
      keyMapping: "name",
      valueMapping: { color: "color" },
      deleteOrphans: true
    }),
    stock: Relation.children(() => Stock, { foreignKey: "siteId", keyMapping: "tag.name", deleteOrphans: true }),
    tags: Relation.manyToMany(() => Tag, {
      through: () => SiteTag,
      from: "siteId",
      to: "tagId",
      keyMapping: "name",
      deleteOrphans: true
    })
  }
}

export class Gate extends Model.table("gate", { ...base, siteId: Column.uuid, width: Column.integer }) {}

export class Room extends Model.table("room", {
  ...named,
  siteId: Column.uuid.pipe(Field.lookup),
  color: Schema.NullOr(Schema.String),
  deletedAt
}) {
  static readonly relations = { tools: Relation.children(() => Tool, { foreignKey: "roomId", deleteOrphans: true }) }
}

/** Its room is no part of its key, so it can move. */
export class Tool extends Model.table("tool", { ...named, roomId: Column.uuid, worn: Schema.NullOr(Column.boolean) }) {}

export class Stock extends Model.table("stock", {
  ...base,
  siteId: Column.uuid.pipe(Field.lookup),
  tagId: Column.uuid.pipe(Field.lookup),
  amount: Column.bigint
}) {
  static readonly relations = { tag: Relation.belongsTo(() => Tag, { foreignKey: "tagId", required: true }) }
}

const end = Column.uuid.pipe(Field.primaryKey)

export class SiteTag extends Model.table("site_tag", { organizationId, siteId: end, tagId: end }) {}

const part = Column.integer.pipe(Field.primaryKey)
const keyedTenant = organizationId.pipe(Field.primaryKey)

/** A composite key, and no lookups. */
export class Plot extends Model.table("plot", { organizationId: keyedTenant, x: part, y: part, deletedAt }) {
  static readonly relations = { trees: Relation.children(() => Tree, { foreignKey: ["x", "y"], deleteOrphans: true }) }
}

export class Tree extends Model.table("tree", {
  organizationId: keyedTenant,
  id: part,
  x: Column.integer,
  y: Column.integer,
  height: Schema.NullOr(Column.real),
  deletedAt
}) {}

export const roots = [Tag, Region, Site, Plot]
export const models = [...roots, Gate, Room, Tool, Stock, SiteTag, Tree]
export const tableNames = ["tag", "region", "site", "plot", "gate", "room", "tool", "stock", "site_tag", "tree"]

/** Gives lists of steps over few names, so that they often meet each other's rows. */
export const stepsFrom = (seed) => {
  let state = seed * 7919
  const random = () => (state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32
  const pick = (...values) => values[Math.floor(random() * values.length)]
  const some = (...values) => values.filter(() => random() < 0.55).toSorted(() => random() - 0.5)
  const maybe = (make) => random() < 0.65 ? make() : undefined
  const keyed = (keys, make) => Object.fromEntries(some(...keys).map((key) => [key, make()]))
  const draw = (pool) => pool.splice(0, pick(0, 1, 2))
  const tags = ["red", "Red", "é"]

  // Sites name only the roots and their parts called "kept", as a deploy cannot delete a region that is in use.
  const region = (depth) => ({
    rank: maybe(() => pick(1, 7)),
    parts: depth === 3 ? undefined : maybe(() => ({ ...keyed(["a", "b"], () => region(depth + 1)), kept: {} }))
  })
  const site = (name, tools) => ({
    name,
    area: maybe(() => pick(null, 0.1 + 0.2, -0, 0, 1e23, NaN)),
    pin: maybe(() => pick(null, "", "secret-1", "secret-2")),
    region: maybe(() => pick(null, { name: "north" }, { name: "kept", parent: { name: "south" } })),
    twin: maybe(() => pick(null, "s1", "s2", "s3")),
    gate: maybe(() => pick(null, { width: 1 }, { width: 2 })),
    stock: maybe(() => keyed(tags, () => ({ amount: pick(1n, 2n ** 62n) }))),
    tags: maybe(() => some(...tags)),
    ...maybe(() => ({
      color: maybe(() => pick(null, "teal", "plum")),
      rooms: keyed(["r1", "r2"], () => ({
        tools: maybe(() => draw(tools).map((tool) => ({ name: tool, worn: maybe(() => pick(true, false)) })))
      }))
    }))
  })
  const makers = [
    () => Deploy.step(Region, some("north", "south").map((name) => ({ name, ...region(0) }))),
    () => {
      const trees = some(1, 2, 3, 4, 10)
      const tree = (id) => ({ id, height: maybe(() => pick(0.1, 3)) })
      return Deploy.step(
        Plot,
        some([1, 2], [2, 1], [10, 1]).map(([x, y]) => ({ x, y, trees: maybe(() => draw(trees).map(tree)) }))
      )
    },
    () => {
      const tools = some("t1", "t2", "t3", "t4", "t5", "t6")
      return Deploy.step(Site, some("s1", "s2", "s3").map((name) => site(name, tools)))
    }
  ]
  let first = true
  return () => {
    const opening = first ? [Deploy.step(Tag, tags.map((name) => ({ name })))] : []
    first = false
    return [...opening, ...Array.from({ length: pick(1, 1, 2, 3, 4) }, () => pick(...makers, makers[2])())]
  }
}
