/** Models with what the fleet lacks: hidden and computed fields, links, a polymorphic key and partitions. */
import { Schema } from "effect"
import { Column, Field, Model, Relation } from "effect-picard"
import { named } from "../deploy/helpers.ts"
import { owned } from "../layers/store/support.ts"

let slugs = 0

export class Post extends Model.table("post", {
  ...named,
  slug: Schema.String.pipe(Field.defaultWith(() => `slug-${++slugs}`)),
  token: Schema.NullOr(Schema.String).pipe(Field.hidden, Field.unique),
  body: Schema.String.pipe(Field.default("")),
  words: Column.tsvector.pipe(Field.computed("to_tsvector('english', body)"), Field.hidden),
  rank: Schema.NullOr(Column.integer).pipe(Field.unique),
  views: Column.integer.pipe(Field.default(0)),
  version: Column.integer.pipe(Field.version),
  updatedAt: Column.timestamptz.pipe(Field.updatedAt)
}) {
  static readonly relations = {
    comments: Relation.children(() => Comment, { foreignKey: "ownerId", deleteOrphans: true }),
    tags: Relation.manyToMany(() => Tag, { through: () => PostTag, from: "postId", to: "tagId", deleteOrphans: true })
  }
}

export class Photo extends Model.table("photo", named) {}

export class Tag extends Model.table("tag", named) {}

export class PostTag extends Model.table("post_tag", {
  organizationId: owned.organizationId,
  postId: Column.uuid.pipe(Field.primaryKey),
  tagId: Column.uuid.pipe(Field.primaryKey)
}) {}

export class Comment extends Model.table("comment", {
  ...named,
  ownerType: Schema.Literals(["post", "photo"]),
  ownerId: Column.uuid,
  stars: Column.integer.pipe(Field.default(0))
}) {
  static readonly relations = {
    post: Relation.belongsTo(() => Post, { foreignKey: "ownerId", polymorphic: { field: "ownerType", value: "post" } }),
    photo: Relation.belongsTo(() => Photo, {
      foreignKey: "ownerId",
      polymorphic: { field: "ownerType", value: "photo" }
    })
  }
}

export class Reading extends Model.table("reading", {
  ...owned,
  day: Column.date.pipe(Field.primaryKey),
  value: Column.integer
}, {
  partitionBy: { method: "range", fields: ["day"] },
  partitions: { old: { from: { day: null }, to: { day: "2026-01-01" } } }
}) {}

export class Ticket extends Model.table("ticket", {
  id: Column.integer.pipe(Field.primaryKey, Field.generated),
  organizationId: owned.organizationId,
  name: Schema.String.pipe(Field.lookup)
}) {}

export const blog = [Post, Photo, Tag, PostTag, Comment, Reading, Ticket]
