/** The tables that calls race on, and the rows that each race starts from. */
import { Effect, Schema } from "effect"
import { Column, Deploy, Field, Model, Relation, Store } from "effect-picard"

const tenant = Schema.String.pipe(Field.tenant)
const named = {
  id: Column.uuid.pipe(Field.primaryKey, Field.generated),
  tenant,
  name: Schema.String.pipe(Field.lookup)
}
const note = Schema.NullOr(Schema.String)
const soft = { note, deletedAt: Schema.NullOr(Column.timestamptz).pipe(Field.deletedAt) }
const owns = (target, foreignKey) => Relation.children(target, { foreignKey, deleteOrphans: true })
const under = (target, foreignKey) => Relation.belongsTo(target, { foreignKey, keyMapping: "name", required: true })

export class List extends Model.table("list", { ...named, note }) {
  static readonly relations = { cards: owns(() => Card, "listId") }
}

/** Its lookup leaves out the list, so a deploy can move it by name. */
export class Card extends Model.table("card", { ...named, note, listId: Column.uuid }) {
  static readonly relations = {
    list: under(() => List, "listId"),
    tags: Relation.manyToMany(() => Tag, {
      through: () => Link,
      from: "cardId",
      to: "tagId",
      keyMapping: "name",
      deleteOrphans: true
    })
  }
}

export class Tag extends Model.table("tag", { ...named, note }) {}

export class Link extends Model.table("link", {
  tenant,
  cardId: Column.uuid.pipe(Field.primaryKey),
  tagId: Column.uuid.pipe(Field.primaryKey)
}) {
  static readonly relations = { card: under(() => Card, "cardId"), tag: under(() => Tag, "tagId") }
}

export class Blog extends Model.table("blog", { ...named, ...soft }) {
  static readonly relations = { posts: owns(() => Post, "blogId") }
}

export class Post extends Model.table("post", { ...named, ...soft, blogId: Column.uuid }) {
  static readonly relations = { blog: under(() => Blog, "blogId"), replies: owns(() => Reply, "postId") }
}

/** Its lookup includes the post, so only its key moves it. */
export class Reply extends Model.table("reply", { ...named, ...soft, postId: Column.uuid.pipe(Field.lookup) }) {
  static readonly relations = { post: under(() => Post, "postId") }
}

export class Folder extends Model.table("folder", { ...named, note, parentId: Schema.NullOr(Column.uuid) }) {
  static readonly relations = { parent: under(() => Folder, "parentId"), folders: owns(() => Folder, "parentId") }
}

export class Price extends Model.table("price", {
  ...named,
  currency: Schema.String,
  amount: Column.integer,
  version: Column.integer.pipe(Field.version)
}) {}

/** By table name, with the target of each foreign key before its table. */
export const models = {
  list: List,
  card: Card,
  tag: Tag,
  link: Link,
  blog: Blog,
  post: Post,
  reply: Reply,
  folder: Folder,
  price: Price
}

const PREFIX = "00000000-0000-4000-8000-"

/** The key of the starting row of this name, which has at most six letters. */
export const id = (name) => PREFIX + Buffer.from(name.padStart(6)).toString("hex")

/** Writes each key from `id` as `#name`. */
export const withNames = (text) =>
  text.replace(new RegExp(`${PREFIX}(\\w{12})`, "g"), (_, hex) => `#${Buffer.from(hex, "hex").toString().trim()}`)

const row = (name, rest = {}) => ({ id: id(name), name, ...rest })

export const populate = Effect.gen(function*() {
  const [deploy, store] = [yield* Deploy, yield* Store]
  yield* deploy.applyAll([
    Deploy.step(Tag, [row("t1"), row("t2")]),
    Deploy.step(List, [
      row("l1", { cards: [row("c1", { tags: ["t1"] }), row("c2")] }),
      row("l2", { cards: [row("c3")] })
    ]),
    Deploy.step(Blog, [
      row("b1", { posts: [row("p1", { replies: [row("r1"), row("r2")] })] }),
      row("b2", { posts: [row("p2")] }),
      row("b3", { posts: [row("p3", { replies: [row("r3")] })] })
    ]),
    Deploy.step(Folder, [row("f1", { folders: [row("f2", { folders: [row("f3")] })] }), row("f4")]),
    Deploy.step(Price, [row("x1", { currency: "USD", amount: 10 }), row("x2", { currency: "EUR", amount: 20 })])
  ])
  yield* store.delete(Reply, { where: { name: "r2" } })
  yield* store.delete(Blog, { where: { name: "b3" } })
})
