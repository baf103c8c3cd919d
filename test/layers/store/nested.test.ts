import { expect } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Column, Field, Model, Relation, Store, Transaction } from "effect-picard"
import { base, expectRows, failure, named, refused, run, times, uuid } from "../../deploy/helpers.ts"
import { asTenant, createTables, suite, tenantB } from "../../support/harness.ts"

class Post extends Model.table("post", {
  ...named,
  parentId: Schema.NullOr(Column.uuid),
  draft: Schema.NullOr(Schema.String).pipe(Field.hidden)
}) {
  static readonly relations = {
    parent: Relation.belongsTo(() => Post, { foreignKey: "parentId", keyMapping: "name" }),
    replies: Relation.children(() => Post, { foreignKey: "parentId", deleteOrphans: true }),
    parts: Relation.children(() => Part, { foreignKey: "postId", keyMapping: "name", deleteOrphans: true }),
    namesakes: Relation.children(() => Tag, { groupingCriteria: { name: "name" }, deleteOrphans: true }),
    tags: Relation.manyToMany(() => Tag, { through: () => PostTag, from: "postId", to: "tagId", keyMapping: "name" }),
    open: Relation.manyToMany(() => Tag, { through: () => OpenLink, from: "postId", to: "tagId" })
  }
}
class Part extends Model.table("part", {
  ...named,
  postId: Column.uuid.pipe(Field.lookup),
  kind: Schema.NullOr(Schema.String).pipe(Field.lookup, Field.default("text")),
  secret: Schema.NullOr(Schema.String).pipe(Field.encrypted)
}) {}
class Tag extends Model.table("tag", named) {
  static readonly relations = {
    posts: Relation.manyToMany(() => Post, { through: () => PostTag, from: "tagId", to: "postId" })
  }
}
class PostTag extends Model.table("post_tag", { ...base, postId: Column.uuid, tagId: Column.uuid }) {}
class OpenLink extends Model.table("open_link", { id: base.id, postId: Column.uuid, tagId: Column.uuid }) {}

const columns = "id uuid PRIMARY KEY DEFAULT gen_random_uuid(), organization_id uuid NOT NULL"
const handMade = run(
  `CREATE TABLE post (${columns}, name text NOT NULL, parent_id uuid, draft text)`,
  `CREATE TABLE part (${columns}, name text NOT NULL, post_id uuid NOT NULL, kind text DEFAULT 'text', secret text)`,
  `CREATE TABLE tag (${columns}, name text NOT NULL)`,
  `CREATE TABLE post_tag (${columns}, post_id uuid NOT NULL, tag_id uuid NOT NULL)`
)
const COUNTS = `SELECT ${["post", "part", "post_tag"].map((table) => `(SELECT count(*)::int FROM ${table})`)}`

for (const [tables, create] of [["its own", createTables([Post, Part, Tag, PostTag])], ["hand-made", handMade]]) {
  const setUp = Effect.gen(function*() {
    yield* create
    const store = yield* Store
    const tags = yield* store.createMany(Tag, [{ name: "sea" }, { name: "war" }])
    return { store, tags, theirs: yield* asTenant(tenantB)(store.create(Tag, { name: "theirs" })) }
  })

  suite(`Nested creates and links, on ${tables} tables`, [], (test) => {
    test("a row that lacks a required include is not created", function*() {
      const { store } = yield* setUp
      const error = yield* Effect.flip(store.create(Post, { name: "a" }, { include: { parent: { required: true } } }))
      expect([error._tag, error.message]).toEqual(["ValidationError", expect.stringMatching(/include: .* no parent/)])
      yield* expectRows(COUNTS, [[0, 0, 0]])
    })

    test("a row is inserted with its children and links, and read back as asked", function*() {
      const { store } = yield* setUp
      const input = {
        name: "a",
        draft: "d",
        parts: { intro: { secret: "s" } },
        replies: [{ name: "b", tags: ["war"] }],
        tags: ["sea", "war"]
      }
      const names = { select: ["name"], orderBy: { name: "asc" } }
      expect(
        yield* store.create(Post, input, {
          select: ["name"],
          compute: { tagged: { count: "tags" } },
          include: { parts: { select: ["kind", "secret"] }, replies: { ...names, include: { tags: names } } }
        })
      ).toEqual({
        name: "a",
        tagged: 2,
        parts: { intro: { kind: "text", secret: "s" } },
        replies: [{ name: "b", tags: [{ name: "war" }] }]
      })
      const rows = yield* store.createMany(Post, [{ name: "d", draft: "d", parent: "a" }, { name: "c", parent: "d" }])
      expect(rows.map((row) => [row.name, "draft" in row])).toEqual([["d", false], ["c", false]])
      expect((yield* store.create(Post, { name: "e", parentId: rows[0].id }, { include: { parent: true } })).parent)
        .toEqual(rows[0])
      yield* expectRows("SELECT c.name, p.name FROM post c JOIN post p ON p.id = c.parent_id ORDER BY 1", [
        ["b", "a"],
        ["c", "d"],
        ["d", "a"],
        ["e", "d"]
      ])
      yield* expectRows(COUNTS, [[5, 1, 3]])
    })

    test("no stored row is taken over or deleted", function*() {
      const { store } = yield* setUp
      const old = yield* store.create(Post, { name: "old" })
      const again = Effect.result(store.create(Post, { name: "sea", replies: [{ name: "old" }], namesakes: [] }))
      expect((yield* again).failure?.reason._tag).toBe(tables === "hand-made" ? undefined : "UniqueViolation")
      yield* Effect.flip(store.create(Post, { name: "x", replies: [{ id: old.id, name: "y" }] }))
      yield* expectRows(`SELECT name, parent_id FROM post WHERE id = '${old.id}'`, [["old", null]])
      yield* expectRows("SELECT name FROM tag ORDER BY 1", [["sea"], ["theirs"], ["war"]])
    })

    test("a wrong input leaves nothing, and its transaction goes on", function*() {
      const { store, theirs } = yield* setUp
      const post = (rest, request?) => store.create(Post, { name: "a", parts: { intro: {} }, ...rest }, request)
      yield* Transaction.run(Effect.all([
        failure("ForeignKeyError", post({ tags: ["theirs"] })),
        failure("ForeignKeyError", post({ tags: [{ id: theirs.id }] }, { include: { tags: true } })),
        failure("ForeignKeyError", post({ parent: "nobody" })),
        refused(post({ tags: ["sea", "sea"] }), "post.tags[1]"),
        refused(post({ replies: [{}] }), "post.replies[0].name"),
        refused(post({ replies: [{ name: "b", $keep: true }] }), "post.replies[0].$keep"),
        refused(post({}, { include: { tag: true } }), "post.include.tag"),
        store.create(Post, { name: "kept" })
      ]))
      yield* expectRows(COUNTS, [[1, 0, 0]])
    })

    test.live("one link is added or removed, once, whoever else tries", function*() {
      const { store, tags: [sea, war] } = yield* setUp
      const { id } = yield* store.create(Post, { name: "a", tags: ["war"] })
      const atOnce = (calls) =>
        Effect.map(Effect.all(calls, { concurrency: "unbounded" }), (all) => all.filter(Boolean).length)
      expect(
        yield* atOnce(
          times(10, (i) => i % 2 ? store.link(Post, "tags", id, sea.id) : store.link(Tag, "posts", sea, id))
        )
      ).toBe(1)
      yield* expectRows(COUNTS, [[1, 0, 2]])
      expect(yield* atOnce(times(5, () => store.unlink(Post, "tags", id, war.id)))).toBe(1)
      yield* expectRows("SELECT tag_id FROM post_tag", [[sea.id]])
    })

    test("a link stays within the tenant", function*() {
      const { store, tags: [sea], theirs } = yield* setUp
      const { id } = yield* store.create(Post, { name: "a", tags: ["sea"] })
      yield* failure("ForeignKeyError", store.link(Post, "tags", id, theirs.id))
      yield* failure("ForeignKeyError", store.link(Post, "tags", uuid(1), sea.id))
      yield* failure("ForeignKeyError", asTenant(tenantB)(store.link(Post, "tags", id, theirs.id)))
      expect(yield* asTenant(tenantB)(store.unlink(Post, "tags", id, sea.id))).toBe(false)
      yield* refused(store.unlink(Post, "open", id, sea.id), "post.open")
      yield* refused(store.unlink(Post, "tags", id, undefined), "tag.id")
      yield* refused(store.link(Post, "parts", id, sea.id), "post")
      yield* expectRows(COUNTS, [[1, 0, 1]])
    })
  })
}
