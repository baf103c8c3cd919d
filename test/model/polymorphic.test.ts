import { expect } from "@effect/vitest"
import { Effect, Schema, Stream } from "effect"
import {
  Column,
  Deploy,
  Field,
  Filter,
  Model,
  Relation,
  Store,
  Tables,
  Transaction,
  Update,
  Where
} from "effect-picard"
import { deploy, expectCounts, expectNoWrite, expectRows, failure, refused, run } from "../deploy/helpers.ts"
import { asTenant, createTables, suite, tenantB } from "../support/harness.ts"

/** The keys are counted, so a post and a photo have the same one. */
const base = {
  id: Column.integer.pipe(Field.primaryKey, Field.generated),
  tenant: Column.uuid.pipe(Field.tenant),
  name: Schema.String.pipe(Field.lookup)
}
const comments = () => Relation.children(() => Comment, { foreignKey: "ownerId", deleteOrphans: true })
const tags = () =>
  Relation.manyToMany(() => Tag, {
    through: () => Tagging,
    from: "ownerId",
    to: "tagId",
    keyMapping: "name",
    deleteOrphans: true
  })
const owner = (target, value) =>
  Relation.belongsTo(target, { foreignKey: "ownerId", keyMapping: "name", polymorphic: { field: "ownerType", value } })
const owners = () => ({ post: owner(() => Post, "post"), photo: owner(() => Photo, "photo") })
const owned = { ownerType: Schema.String.pipe(Field.lookup), ownerId: Column.integer.pipe(Field.lookup) }

class Post extends Model.table("post", base) {
  static readonly relations = {
    comments: comments(),
    tags: tags(),
    pin: Relation.child(() => Pin, { foreignKey: "ownerId" })
  }
}
class Photo extends Model.table("photo", base) {
  static readonly relations = {
    comments: comments(),
    tags: tags(),
    pin: Relation.child(() => Pin, { foreignKey: "ownerId" })
  }
}
class Comment extends Model.table("comment", { ...base, ...owned }) {
  static readonly relations = { ...owners(), to: owner(() => Comment, "comment"), comments: comments() }
}
class Pin extends Model.table("pin", {
  ...base,
  ownerType: Schema.NullOr(Column.enum("kind", ["post", "photo"])),
  ownerId: Schema.NullOr(Column.integer)
}) {
  static readonly relations = owners()
}
class Tag extends Model.table("tag", base) {
  static readonly relations = {
    photos: Relation.manyToMany(() => Photo, { through: () => Tagging, from: "tagId", to: "ownerId" })
  }
}
class Tagging extends Model.table("tagging", {
  id: base.id,
  tenant: base.tenant,
  tagId: Column.integer.pipe(Field.lookup),
  ...owned
}) {
  static readonly relations = owners()
}

const models = [Post, Photo, Comment, Pin, Tag, Tagging]
const posts = [{ name: "a", comments: [{ name: "x", comments: [{ name: "reply", comments: [] }] }], tags: ["sea"] }]
const photos = [{ name: "b", comments: ["x", "y"].map((name) => ({ name, comments: [] })), tags: ["war"] }]
const seed = Effect.all([deploy(Tag, [{ name: "sea" }, { name: "war" }]), deploy(Post, posts), deploy(Photo, photos)])
const COMMENTS = "SELECT owner_type, name FROM comment ORDER BY 1, 2"
const names = (rows) => rows.map(({ name }) => name).toSorted()

suite("Polymorphic relations", models, (test) => {
  test("have no foreign key, and are read from both ends by type and key", function*() {
    yield* seed
    const filter = yield* Filter
    expect(yield* Tables.check(models)).toEqual([])
    yield* expectRows("SELECT owner_type, owner_id FROM tagging ORDER BY 1", [["photo", 1], ["post", 1]])
    const post = yield* filter.one(Post, {
      compute: { n: { count: "comments" } },
      include: { comments: true, tags: true }
    })
    expect([post.n, names(post.comments), names(post.tags)]).toEqual([1, ["x"], ["sea"]])
    const read = yield* filter.many(Comment, {
      where: { name: "x" },
      include: { post: true, photo: true },
      orderBy: { post: { name: "asc" } }
    })
    expect(read.map(({ photo, post }) => [post?.name, photo?.name])).toEqual([["a", undefined], [undefined, "b"]])
    expect(names(yield* filter.many(Tag, { where: { photos: Where.some() } }))).toEqual(["war"])
    const far = { photo: { comments: Where.some({ photo: { comments: Where.some({ photo: {} }) } }) } }
    for (const where of [{ photo: { name: "b" } }, far]) {
      expect(names(yield* filter.many(Comment, { where }))).toEqual(["x", "y"])
    }
  })

  test("a moved model adds children and links that stay behind, where the original has its key", function*() {
    yield* seed
    const Draft = Model.at(Post, { table: "draft" })
    yield* createTables([Draft])
    const related = { comments: [{ name: "z" }], tags: ["war"] }
    expect(yield* deploy(Draft, [{ id: 1, name: "a", ...related }])).toMatchObject({ inserted: 3, deleted: 0 })
    expect(yield* deploy(Draft, [{ name: "a", ...related }])).toMatchObject({ inserted: 0, updated: 0, deleted: 0 })
    for (const key of [{}, { id: 7 }]) {
      for (const [name, value] of Object.entries(related)) {
        expect((yield* Effect.flip(deploy(Draft, [{ ...key, name: "b", [name]: value }])))._tag).toBe("ForeignKeyError")
      }
    }
    yield* expectRows("SELECT owner_id, tag_id FROM tagging WHERE owner_type = 'post' ORDER BY 2", [[1, 1], [1, 2]])
    yield* expectRows("SELECT owner_id, name FROM comment WHERE owner_type = 'post' ORDER BY 2", [[1, "x"], [1, "z"]])
  })

  test("link and unlink refuse a moved model whose links stayed behind", function*() {
    yield* seed
    const [store, Draft] = [yield* Store, Model.at(Post, { table: "draft" })]
    for (const call of [store.link(Draft, "tags", 1, 2), store.unlink(Draft, "tags", 1, 1)]) {
      expect((yield* Effect.flip(call)).message).toMatch(/draft.tags: the rows of tagging belong to the original table/)
    }
    yield* expectRows("SELECT count(*)::int FROM tagging", [[2]])
  })

  test("a parent's deploy or delete touches only the rows of its own type", function*() {
    yield* seed
    const store = yield* Store
    yield* expectNoWrite(deploy(Post, posts), 4)
    yield* expectCounts(deploy(Post, [{ name: "a", pin: { name: "p" } }]), { unchanged: 1, inserted: 1 })
    yield* expectCounts(deploy(Photo, [{ name: "b", comments: [{ name: "y" }], tags: [] }]), {
      unchanged: 2,
      deleted: 2
    })
    yield* expectRows(COMMENTS, [["comment", "reply"], ["photo", "y"], ["post", "x"]])
    expect([yield* store.link(Photo, "tags", 1, 1), yield* store.link(Tag, "photos", 1, 1)]).toEqual([true, false])
    yield* store.delete(Post, { where: { name: "a" } })
    yield* expectRows(COMMENTS, [["photo", "y"]])
    yield* expectRows("SELECT owner_type FROM tagging", [["photo"]])
  })

  test("export and deploy by natural key", function*() {
    yield* seed
    const deployer = yield* Deploy
    yield* deploy(Pin, [{ name: "p", photo: "b" }, { name: "q" }])
    expect(yield* deployer.export(Post)).toEqual(posts)
    const exported = yield* deployer.export(Comment, { include: { comments: false } })
    expect(exported).toEqual([
      { name: "reply", to: { name: "x", post: "a" } },
      { name: "x", photo: "b" },
      { name: "x", post: "a" },
      { name: "y", photo: "b" }
    ])
    expect(yield* Transaction.run(Stream.runCollect(deployer.exportStream(Comment, { include: { comments: false } }))))
      .toEqual(exported)
    const pins = yield* deployer.export(Pin)
    expect(pins).toEqual([{ name: "p", photo: "b" }, { name: "q", ownerType: null, ownerId: null }])
    yield* asTenant(tenantB)(Effect.gen(function*() {
      yield* Effect.all([deploy(Post, [{ name: "other" }, { name: "a" }]), deploy(Photo, [{ name: "b" }])])
      yield* Effect.all([expectCounts(deploy(Comment, exported), { inserted: 4 }), deploy(Pin, pins)])
      yield* expectNoWrite(deploy(Comment, exported), 4)
      expect([yield* deployer.export(Comment, { include: { comments: false } }), yield* deployer.export(Pin)]).toEqual([
        exported,
        pins
      ])
    }))
  })

  test("a reference sets the type, and a plan shows a change of the type alone", function*() {
    yield* seed
    const deployer = yield* Deploy
    const PIN = "SELECT owner_type::text, owner_id FROM pin"
    yield* deploy(Pin, [{ name: "p", post: "a", photo: null }])
    const { changes } = yield* deployer.plan(Pin, [{ name: "p", photo: "b" }])
    expect(changes[0].fields).toEqual([
      { field: "post", before: { name: "a" }, after: null },
      { field: "photo", before: null, after: { name: "b" } }
    ])
    expect((yield* deployer.plan(Comment, [{ name: "z", photo: "b" }])).changes[0].key).toEqual({
      name: "z",
      "photo.name": "b"
    })
    yield* refused(deploy(Pin, [{ name: "p", post: "a", photo: "b" }]), "pin[0].photo")
    yield* refused(deploy(Pin, [{ name: "p", photo: null }]), "pin[0].photo")
    yield* failure("ForeignKeyError", deploy(Pin, [{ name: "p", photo: "nobody" }]))
    yield* expectRows(PIN, [["post", 1]])
    yield* deploy(Pin, [{ name: "p", post: null, photo: null }])
    yield* expectRows(PIN, [[null, null]])
  })

  test("a raw key must name a row of this tenant in the table of its type, on every path", function*() {
    yield* seed
    const store = yield* Store
    yield* asTenant(tenantB)(store.create(Photo, { name: "theirs" }))
    yield* store.create(Post, { name: "second" })
    const { id } = yield* store.create(Pin, { name: "p", ownerType: "post", ownerId: 2 })
    const theirs = { ownerType: "photo", ownerId: 2 }
    for (
      const write of [
        store.create(Pin, { name: "q", ...theirs }),
        store.createMany(Pin, [{ name: "q", ...theirs }]),
        store.upsert(Pin, { name: "p", ...theirs }),
        store.save(Pin, { id, ownerType: "photo" }),
        store.save(Pin, { id, ownerId: 3 }),
        store.update(Pin, { where: { id }, set: { ownerType: "photo" } }),
        store.update(Pin, { where: { id }, set: { ownerType: Update.sql`'photo'` } }),
        store.link(Photo, "tags", 2, 1),
        deploy(Pin, [{ name: "p", ownerType: "photo" }])
      ]
    ) yield* failure("ForeignKeyError", write)
    yield* expectRows("SELECT owner_type::text, owner_id FROM pin", [["post", 2]])
    yield* run("DELETE FROM pin")
    expect(yield* store.create(Photo, { name: "c", pin: { name: "p" } }, { include: { pin: true } })).toMatchObject({
      pin: { ownerType: "photo", ownerId: 3 }
    })
  })

  test("a parent under another table name keeps its type", function*() {
    yield* seed
    yield* run("CREATE TABLE old AS TABLE photo")
    const old = yield* (yield* Filter).one(Model.at(Photo, { table: "old" }), { include: { comments: true } })
    expect(names(old.comments)).toEqual(["x", "y"])
  })

  test("a definition that could mix types or tenants is refused", function*() {
    const filter = yield* Filter
    const holder = (fields, relations = owners()) =>
      class extends Model.table("holder", fields) {
        static readonly relations = relations
      }
    class Stranger extends Model.table("stranger", base) {
      static readonly relations = { comments: comments() }
    }
    for (
      const [model, message] of [
        [holder({ ...base, ...owned, ownerType: Schema.String }), /Mark ownerType as lookup too/],
        [holder({ id: base.id, ...owned }), /Give holder a tenant field/],
        [holder({ ...base, ...owned, ownerId: Schema.String }), /cannot hold a key of post/],
        [
          holder({ ...base, ...owned, ownerType: Schema.Literal("post").pipe(Field.lookup) }),
          /relations.photo: .*"post"/
        ],
        [Stranger, /Give comment exactly one belongsTo that leads to stranger/]
      ]
    ) expect((yield* failure("ValidationError", filter.count(model))).message).toMatch(message)
  })
})
