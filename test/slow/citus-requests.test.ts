import { describe, expect } from "@effect/vitest"
import { Effect, Schema, Stream } from "effect"
import {
  AllTenants,
  Deploy,
  Filter,
  Layers,
  Model,
  Sql,
  Store,
  Tables,
  Transaction,
  Update,
  Where
} from "effect-picard"
import { deploy, deployAll, expectRows, times } from "../deploy/helpers.ts"
import { outcome, uuid } from "../layers/store/support.ts"
import { asTenant } from "../support/harness.ts"
import { onCluster, routed } from "./citus-cluster.ts"
import { blog, Comment, Photo, Post, Reading, Tag, Ticket } from "./citus-models.ts"

const seed = deployAll(
  [Tag, [{ name: "sea" }, { name: "sky" }]],
  [Post, [
    {
      name: "a",
      body: "whales sing to whales",
      token: "secret",
      comments: [{ name: "x", stars: 2 }, { name: "y", stars: 3 }],
      tags: [{ name: "sea" }, { name: "sky" }]
    },
    { name: "b", body: "a whale", comments: [{ name: "z", stars: 9 }] },
    { name: "c", body: "birds" }
  ]]
)
const names = (rows) => rows.map(({ name }) => name)
const byName = { orderBy: { name: "asc" } }

describe.skipIf(!process.env.CITUS_URL)("Requests on Citus", () => {
  const { inspect, schema, test, wide } = onCluster(process.env.CITUS_URL, blog)

  test("a hidden field is read only by name, and masked in a worker's error", function*() {
    yield* seed
    const [filter, store] = [yield* Filter, yield* Store]
    const row = yield* routed(filter.one(Post, { where: { token: "secret" }, omit: ["body"] }))
    expect([row.name, row.slug, "token" in row, "body" in row]).toEqual([
      "a",
      expect.stringMatching(/^slug-/),
      false,
      false
    ])
    expect(yield* routed(filter.byId(Post, row.id, { select: ["token"] }))).toEqual({ token: "secret" })
    for (
      const write of [
        store.create(Post, { name: "d", token: "secret" }),
        store.createMany(Post, [{ name: "d", token: "secret" }, { name: "e" }]),
        store.update(Post, { where: { name: "b" }, set: { token: "secret" } }),
        deploy(Post, [{ name: "b", token: "secret" }])
      ]
    ) {
      const error = yield* Effect.flip(write)
      expect(error.reason._tag).toBe("UniqueViolation")
      expect(`${error.message} ${JSON.stringify(error)}`).not.toContain("secret")
    }
  })

  test("computed values are read, ordered by and grouped by", function*() {
    yield* asTenant(uuid(100))(seed)
    yield* seed
    const filter = yield* Filter
    const compute = {
      n: { count: "comments" },
      stars: { sum: "comments.stars" },
      tagged: { exists: "tags" },
      initial: Sql.value(Schema.String)`upper(left(${Sql.field("body")}, ${1}))`
    }
    const request = { select: ["name"], compute, orderBy: { n: "desc" }, size: 2 }
    const first = yield* routed(filter.page(Post, request))
    expect(first.items).toEqual([
      { name: "a", n: 2, stars: 5, tagged: true, initial: "W" },
      { name: "b", n: 1, stars: 9, tagged: false, initial: "A" }
    ])
    expect(names((yield* routed(filter.page(Post, { ...request, after: first.next }))).items)).toEqual(["c"])
    expect(
      yield* routed(filter.aggregate(Post, {
        groupBy: ["tagged"],
        compute: { tagged: compute.tagged, posts: { count: "*" } },
        orderBy: { posts: "asc" }
      }))
    ).toEqual([{ tagged: true, posts: 1 }, { tagged: false, posts: 2 }])
    expect(yield* routed(filter.manyWithTotal(Post, { ...byName, select: ["name"], limit: 1 })))
      .toEqual({ items: [{ name: "a" }], total: 3 })
  })

  test("a search is ranked", function*() {
    yield* seed
    const filter = yield* Filter
    const where = { words: Where.search("whale") }
    const request = { where, compute: { score: { rank: where } }, orderBy: { score: "desc" } }
    expect(names(yield* routed(filter.many(Post, request)))).toEqual(["a", "b"])
    expect(yield* routed(filter.count(Post, { where: { body: Where.search("birds or sing", { syntax: "web" }) } })))
      .toBe(2)
    expect(yield* routed((yield* Store).update(Post, { where, set: { views: 1 } }))).toBe(2)
    expect(yield* routed((yield* Store).deleteMany(Post, { where: { body: Where.search("birds") } }))).toBe(1)
  })

  test("a polymorphic relation is written, required, exported and deleted", function*(tenant) {
    yield* seed
    const [filter, store] = [yield* Filter, yield* Store]
    const photo = yield* store.create(Photo, { name: "Dawn" })
    yield* routed(deploy(Comment, [{ name: "p", photo: { name: "Dawn" } }]))
    yield* routed(store.create(Comment, { name: "q", ownerType: "photo", ownerId: photo.id }))
    expect(yield* outcome(store.create(Comment, { name: "r", ownerType: "post", ownerId: photo.id })))
      .toBe("ForeignKeyError")
    const found = yield* routed(filter.many(Comment, { ...byName, include: { photo: { required: true }, post: true } }))
    expect(found.map(({ name, photo, post }) => [name, photo.name, post])).toEqual([
      ["p", "Dawn", null],
      ["q", "Dawn", null]
    ])
    const moved = yield* routed(store.save(Comment, {
      id: found[1].id,
      ownerType: "post",
      ownerId: (yield* filter.one(Post, { where: { name: "a" } })).id
    }))
    expect(moved.ownerType).toBe("post")
    expect(yield* routed((yield* Deploy).export(Comment))).toContainEqual(
      expect.objectContaining({ photo: { name: "Dawn" } })
    )
    yield* routed(store.delete(Post, { where: { name: "a" } }))
    yield* expectRows(`SELECT name FROM comment WHERE organization_id = '${tenant}' ORDER BY 1`, [["p"], ["z"]])
  })

  test("updates and deletes return their rows", function*() {
    yield* seed
    const store = yield* Store
    const [row] = yield* routed(
      store.update(Post, { where: { name: "a" }, set: { views: Update.increment(2) }, returning: true })
    )
    expect(row).toMatchObject({ name: "a", views: 2, version: 2 })
    expect(yield* routed(store.deleteMany(Comment, { where: { stars: 9 }, returning: ["name", "ownerType"] })))
      .toEqual([{ name: "z", ownerType: "post" }])
    expect(yield* routed(store.deleteMany(Post, { where: { id: row.id }, returning: true }))).toEqual([row])
    expect(yield* routed(store.update(Post, { where: { name: Where.in([]) }, set: { views: 1 }, returning: true })))
      .toEqual([])
  })

  test("a row is created with its children and links, and read back", function*(tenant) {
    yield* seed
    const store = yield* Store
    const post = yield* routed(
      store.create(
        Post,
        { name: "d", comments: [{ name: "w" }], tags: [{ name: "sea" }] },
        { include: { comments: true, tags: true }, compute: { n: { count: "comments" } } }
      )
    )
    expect([names(post.comments), names(post.tags), post.n]).toEqual([["w"], ["sea"], 1])
    expect(yield* outcome(store.create(Post, { name: "e", tags: [{ name: "land" }] }))).toBe("ForeignKeyError")
    yield* expectRows(`SELECT count(*)::int FROM post WHERE organization_id = '${tenant}'`, [[4]])
  })

  test("a link is added once, and removed", function*(tenant) {
    const store = yield* Store
    const [post, tag] = [yield* store.create(Post, { name: "a" }), yield* store.create(Tag, { name: "t" })]
    const link = store.link(Post, "tags", post.id, tag.id)
    expect((yield* Effect.all([link, link, link], { concurrency: 3 })).toSorted()).toEqual([false, false, true])
    expect(yield* routed(link)).toBe(false)
    const foreign = yield* asTenant(uuid(101))(store.create(Tag, { name: "t" }))
    expect(yield* outcome(store.link(Post, "tags", post.id, foreign.id))).toBe("ForeignKeyError")
    const links = `SELECT tag_id::text FROM post_tag WHERE organization_id = '${tenant}'`
    yield* expectRows(links, [[tag.id]])
    const unlink = routed(store.unlink(Post, "tags", post.id, tag.id))
    expect([yield* unlink, yield* unlink]).toEqual([true, false])
    yield* expectRows(links, [])
  })

  test("concurrent upserts with an expression all count", function*(tenant) {
    const store = yield* Store
    const visit = (name) => store.upsert(Post, { name, views: 1 }, { update: { views: Update.increment(1) } })
    yield* Effect.all(times(9, () => visit("a")), { concurrency: 3 })
    expect((yield* routed(visit("a"))).views).toBe(10)
    yield* routed(store.upsertMany(Post, [{ name: "a" }, { name: "b" }], { update: { views: Update.multiply(2) } }))
    yield* expectRows(`SELECT name, views FROM post WHERE organization_id = '${tenant}' ORDER BY 1`, [
      ["a", 20],
      ["b", 0]
    ])
  })

  test("a write waits for the rows that another has locked", function*(tenant) {
    const store = yield* Store
    const { id } = yield* store.create(Post, { name: "a" })
    const save = (views) => outcome(store.saveMany(Post, [{ id, version: 1, views }, { name: `new ${views}` }]))
    expect((yield* Effect.all([save(1), save(2), save(3)], { concurrency: 3 })).toSorted())
      .toEqual(["StaleModel", "StaleModel", "ok"])
    // No foreign key guards a polymorphic child, so only the lock on its owner keeps it from being left behind.
    for (let i = 0; i < 10; i++) {
      const post = yield* store.create(Post, { name: `p${i}` })
      yield* Effect.all([
        outcome(store.create(Comment, { name: `c${i}`, ownerType: "post", ownerId: post.id })),
        store.delete(Post, { where: { id: post.id } })
      ], { concurrency: 2 })
    }
    yield* expectRows(`SELECT name FROM comment WHERE organization_id = '${tenant}'`, [])
  })

  test("rows swap and shift unique values", function*(tenant) {
    const store = yield* Store
    const [a, b] = yield* store.createMany(Post, [{ name: "a", rank: 1 }, { name: "b", rank: 2 }])
    yield* store.saveMany(Post, [{ id: a.id, rank: 2 }, { id: b.id, rank: 1 }])
    yield* deploy(Post, [{ name: "a", rank: 1 }, { name: "b", rank: 2 }])
    yield* store.update(Post, { where: Where.all, set: { rank: Update.increment(1) } })
    yield* expectRows(`SELECT name, rank FROM post WHERE organization_id = '${tenant}' ORDER BY 1`, [
      ["a", 2],
      ["b", 3]
    ])
  })

  test("a given key moves its sequence", function*() {
    const store = yield* Store
    yield* routed(store.create(Ticket, { id: 500, name: "a" }))
    expect((yield* routed(store.createMany(Ticket, [{ name: "b" }, { name: "c" }]))).map(({ id }) => id)).toEqual([
      501,
      502
    ])
  })

  test("a partition is added, used and dropped", function*(tenant) {
    const [filter, store] = [yield* Filter, yield* Store]
    const bounds = { from: { day: "2026-01-01" }, to: { day: "2027-01-01" } }
    expect(yield* outcome(store.create(Reading, { day: "2026-05-05", value: 1 }))).toBe("CheckViolation")
    expect(yield* wide(Tables.addPartition(Reading, "2026", bounds))).toBe(true)
    const [old] = yield* routed(
      store.createMany(Reading, [{ day: "2025-05-05", value: 1 }, { day: "2026-05-05", value: 2 }])
    )
    yield* routed(store.save(Reading, { id: old.id, day: old.day, value: 3 }))
    yield* routed(store.update(Reading, { where: Where.all, set: { value: Update.increment(1) } }))
    yield* routed(deploy(Reading, [{ id: old.id, day: old.day, value: 7 }]))
    expect(yield* routed(filter.many(Reading, { select: ["value"], orderBy: { day: "asc" } }))).toEqual([
      { value: 7 },
      { value: 3 }
    ])
    expect(yield* wide(Tables.dropPartition(Reading, "2026"))).toBe(true)
    yield* expectRows(`SELECT value FROM reading WHERE organization_id = '${tenant}'`, [[7]])
  })

  test("a moved model is colocated with the parents that stay", function*(tenant) {
    const Old = Model.at(Comment, { table: "old_comment", schema })
    yield* wide(Tables.create([Old], { distributed: true }))
    yield* seed
    yield* routed(deploy(Old, [{ name: "o", post: { name: "b" } }]))
    const [row] = yield* routed((yield* Filter).many(Old, { include: { post: true } }))
    expect([row.name, row.post.name]).toEqual(["o", "b"])
    expect(yield* inspect(`SELECT name FROM old_comment WHERE organization_id = '${tenant}'`)).toEqual([["o"]])
    yield* wide(Tables.drop([Old]))
  })

  test("an estimate is that of the tenant's worker", function*() {
    yield* (yield* Store).createMany(Photo, times(25_000, (i) => ({ name: `${i}` })))
    yield* inspect("ANALYZE photo")
    const filter = yield* Filter
    expect(yield* filter.estimate(Photo)).toBeGreaterThan(20_000)
    expect(yield* filter.estimate(Photo, { where: { name: "7" } })).toBe(1)
  })

  test("erasing takes one tenant's rows, on its shard", function*(tenant) {
    const [gone, kept] = [yield* seed, yield* asTenant(uuid(102))(seed)]
    yield* (yield* Store).create(Reading, { day: "2025-05-05", value: 1 })
    expect((yield* Tables.planErase(blog)).rows).toBe(gone.inserted + 1)
    expect((yield* Tables.erase(blog, { confirm: tenant, batchSize: 2 })).rows).toBe(gone.inserted + 1)
    const tables = ["post", "tag", "post_tag", "comment", "reading"]
    const all = tables.map((table) => `SELECT organization_id::text AS owner FROM ${table}`).join(" UNION ALL ")
    expect(
      yield* inspect(
        `SELECT owner, count(*)::int FROM (${all}) t WHERE owner IN ('${tenant}', '${uuid(102)}') GROUP BY 1`
      )
    )
      .toEqual([[uuid(102), kept.inserted]])
  })
})

describe.skipIf(!process.env.CITUS_URL)("AllTenants on Citus", () => {
  const { inspect, test, wide } = onCluster(process.env.CITUS_URL, blog)
  const across = (use) => wide(Effect.provide(AllTenants.use(use), Layers.allTenants))
  const tenants = times(6, (i) => uuid(200 + i))
  const seedAll = Effect.forEach(tenants, (tenant) => asTenant(tenant)(seed))
  const a = { where: { name: "a" } }

  test("reads span every shard, and relations stay within a tenant", function*() {
    yield* seedAll
    const include = { comments: byName, tags: byName }
    const posts = yield* across((all) => all.many(Post, { ...a, include, compute: { n: { count: "tags" } } }))
    expect(posts.map(({ $tenant, comments, n, tags }) => [$tenant, names(comments), names(tags), n]).toSorted())
      .toEqual(tenants.map((tenant) => [tenant, ["x", "y"], ["sea", "sky"], 2]))
    const deep = { where: { name: "x" }, include: { post: { required: true, include } } }
    expect((yield* across((all) => all.many(Comment, deep))).map(({ post }) => names(post.tags)))
      .toEqual(times(6, () => ["sea", "sky"]))
    expect((yield* across((all) => all.byId(Post, posts[0].id))).$tenant).toBe(posts[0].$tenant)
    expect(yield* across((all) => all.count(Comment, { where: { post: { tags: Where.some({ name: "sea" }) } } }))).toBe(
      12
    )
    expect(yield* across((all) => all.exists(Post, a))).toBe(true)
    expect(names(yield* across((all) => all.many(Post, { ...byName, distinct: ["name"] })))).toEqual(["a", "b", "c"])
    expect((yield* across((all) => all.manyWithTotal(Post, { ...byName, limit: 1 }))).total).toBe(18)
    const first = yield* across((all) => all.page(Post, { ...byName, size: 7 }))
    expect(names((yield* across((all) => all.page(Post, { ...byName, size: 7, after: first.next }))).items).join(""))
      .toBe("bbbbbcc")
    expect(yield* across((all) => Stream.runCount(all.stream(Post, { include })))).toBe(18)
    expect(yield* across((all) => all.aggregate(Comment, { compute: { n: { sum: "stars" } } }))).toEqual([{ n: 84 }])
  })

  test("an estimate adds up the shards", function*() {
    const photos = Store.use((store) => store.createMany(Photo, times(1000, (i) => ({ name: `${i}` }))))
    yield* Effect.forEach(tenants, (tenant) => asTenant(tenant)(photos))
    yield* inspect("ANALYZE photo")
    expect(Math.round((yield* across((all) => all.estimate(Photo))) / 100)).toBe(60)
  })

  test("what needs one shard is refused by name", function*() {
    const refusal = (request) => Effect.flip(across((all) => Transaction.run(all.many(Post, request))))
    expect(yield* refusal({ lock: "for update skip locked" }))
      .toMatchObject({ _tag: "ValidationError", message: expect.stringMatching(/post\.lock: Citus cannot lock/) })
    expect((yield* refusal({ include: { comments: { limit: 1 } } })).message).toMatch(/include\.comments: .*Citus/)
  })
})
