import { expect } from "@effect/vitest"
import { Schema } from "effect"
import { Column, Field, Model, Relation } from "effect-picard"
import { suite } from "../../support/harness.ts"
import { base, deploy, expectCounts, expectNoWrite, expectRows, failure, named, refused } from "../helpers.ts"

const { organizationId } = base

class Post extends Model.table("post", named) {
  static readonly relations = {
    cover: Relation.child(() => Cover, { foreignKey: "postId", deleteOrphans: true }),
    body: Relation.child(() => Body, { foreignKey: "postId" }),
    tags: Relation.manyToMany(() => Tag, {
      through: () => PostTag,
      from: "postId",
      to: "tagId",
      keyMapping: "name",
      deleteOrphans: true
    }),
    related: Relation.manyToMany(() => Post, { through: () => Link, from: "fromId", to: "toId", keyMapping: "name" })
  }
}
const keyPart = Column.uuid.pipe(Field.primaryKey)
const Cover = Model.table("cover", { ...base, postId: Column.uuid, url: Schema.String })
const Body = Model.table("body", { organizationId, postId: keyPart, text: Schema.String })
const Tag = Model.table("tag", named)
const PostTag = Model.table("post_tag", { organizationId, postId: keyPart, tagId: keyPart })
const Link = Model.table("link", { ...base, fromId: Column.uuid, toId: Column.uuid })

const TAGS =
  "SELECT p.name, t.name FROM post_tag JOIN post p ON p.id = post_id JOIN tag t ON t.id = tag_id ORDER BY 1, 2"
const tags = deploy(Tag, [{ name: "x" }, { name: "y" }, { name: "z" }])

suite("Deploy of child and manyToMany", [Post, Cover, Body, Tag, PostTag, Link], (test) => {
  test("an only child is found by its parent, and updated in place", function*() {
    const post = (text) => [{ name: "a", cover: { url: text }, body: { text } }]
    yield* expectCounts(deploy(Post, post("one")), { inserted: 3 })
    yield* expectNoWrite(deploy(Post, post("one")), 3)
    yield* expectCounts(deploy(Post, post("two")), { updated: 2, unchanged: 1 })
    yield* expectRows("SELECT url, text FROM cover JOIN body USING (post_id)", [["two", "two"]])
  })

  test("null deletes an only child, if the parent owns it", function*() {
    yield* deploy(Post, [{ name: "a", cover: { url: "u" }, body: { text: "t" } }])
    yield* expectCounts(deploy(Post, [{ name: "a", cover: null, body: null }]), { deleted: 1, unchanged: 1 })
    yield* expectRows("SELECT url FROM cover UNION ALL SELECT text FROM body", [["t"]])
  })

  test("links follow a list of references, and their targets stay", function*() {
    const { keys } = yield* tags
    yield* deploy(Post, [{ name: "a", tags: ["x", { name: "y" }] }, { name: "b", tags: ["x"] }])
    const records = [{ name: "a", tags: [keys[2], "y"] }]
    yield* expectCounts(deploy(Post, records), { inserted: 1, deleted: 1, unchanged: 2 })
    yield* expectNoWrite(deploy(Post, records), 3)
    yield* expectRows(TAGS, [["a", "y"], ["a", "z"], ["b", "x"]])
    yield* expectCounts(deploy(Post, [{ name: "a", tags: [] }]), { deleted: 2, unchanged: 1 })
    yield* expectRows("SELECT count(*)::int FROM tag", [[3]])
  })

  test("a missing, repeated or null target is refused", function*() {
    yield* tags
    const error = yield* failure("ForeignKeyError", deploy(Post, [{ name: "a", tags: ["x", "ghost"] }]))
    expect(error).toMatchObject({ path: "post[0].tags[1]", key: { name: "ghost" } })
    yield* refused(deploy(Post, [{ name: "a", tags: ["x", "x"] }]), "post[0].tags[1]")
    yield* refused(deploy(Post, [{ name: "a", tags: [null] }]), "post[0].tags[0]")
  })

  test("links may join records of one step, and without deleteOrphans are only added", function*() {
    const records = [{ name: "a", related: ["b", "a"] }, { name: "b", related: ["a"] }]
    yield* expectCounts(deploy(Post, records), { inserted: 5 })
    yield* expectNoWrite(deploy(Post, [{ name: "a", related: ["b"] }]), 2)
    yield* expectRows("SELECT count(DISTINCT (from_id, to_id))::int FROM link", [[3]])
  })
})

const region = Schema.String.pipe(Field.primaryKey)
const number = Column.integer.pipe(Field.primaryKey)

class Order extends Model.table("order", { organizationId, region, number, note: Schema.NullOr(Schema.String) }) {
  static readonly relations = {
    lines: Relation.children(() => Line, {
      foreignKey: ["region", "number"],
      keyMapping: "position",
      deleteOrphans: true
    })
  }
}
const Line = Model.table("line", { organizationId, region, number, position: number, amount: Column.integer })

class Claim extends Model.table("claim", { ...named, region: Schema.String, number: Schema.NullOr(Column.integer) }) {
  static readonly relations = { order: Relation.belongsTo(() => Order, { foreignKey: ["region", "number"] }) }
}

suite("Deploy with composite keys", [Order, Line, Claim], (test) => {
  test("rows are matched, updated and deleted by whole keys", function*() {
    const order = (region, number, lines, note) => ({ region, number, lines, note })
    const both = { 1: { amount: 1 }, 2: { amount: 1 } }
    yield* deploy(Order, [order("n", 1, both), order("n", 2, both), order("s", 1, both), order("s", 2, both)])
    const edit = deploy(Order, [order("s", 2, { 1: { amount: 5 } }, "x"), order("n", 1, { 2: { amount: 6 } }, "y")])
    const { keys } = yield* expectCounts(edit, { updated: 4, deleted: 2 })
    expect(keys).toEqual([{ region: "s", number: 2 }, { region: "n", number: 1 }])
    yield* expectRows(`SELECT note FROM "order" ORDER BY region, number`, [["y"], [null], [null], ["x"]])
    yield* expectRows("SELECT string_agg(concat(region, number, position, amount), ' ' ORDER BY line) FROM line", [
      ["n126 n211 n221 s111 s121 s215"]
    ])
  })

  test("a composite reference is set, checked when given in part, and cleared", function*() {
    yield* deploy(Order, [{ region: "n", number: 1 }, { region: "s", number: 2 }])
    yield* deploy(Claim, [{ name: "c", order: { region: "n", number: 1 } }])
    yield* expectRows("SELECT region, number FROM claim", [["n", 1]])
    const error = yield* failure("ForeignKeyError", deploy(Claim, [{ name: "c", number: 2 }]))
    expect(error).toMatchObject({ fieldName: "order", key: { region: "n", number: "2" } })
    yield* deploy(Claim, [{ name: "c", order: null }])
    yield* expectRows("SELECT region, number FROM claim", [["n", null]])
  })
})
