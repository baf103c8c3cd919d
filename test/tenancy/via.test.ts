import { expect } from "@effect/vitest"
import { Effect, Redacted, Schema, Stream } from "effect"
import {
  Column,
  Deploy,
  Field,
  Filter,
  Layers,
  Model,
  Relation,
  Store,
  Tables,
  Transaction,
  Where
} from "effect-picard"
import * as Copy from "effect-picard/copy"
import * as Replication from "effect-picard/replication"
import { SqlClient } from "effect/sql/SqlClient"
import { deploy, expectNoWrite, expectRows, failure, refused, run } from "../deploy/helpers.ts"
import { through } from "../layers/connection/support.ts"
import { asRole } from "../layers/rows/support.ts"
import { column, outcome, untilBlocking } from "../layers/store/support.ts"
import { asTenant, createTables, key, suite, tenantA, tenantB } from "../support/harness.ts"
import { Doc, Grant, models, Recipient, Role, Signature } from "./models.ts"

const contract = (note) => [{
  name: "contract",
  recipients: [{ name: "ann", signatures: [{ name: note, secret: note }] }]
}]
const both = Effect.all([deploy(Doc, contract("a")), asTenant(tenantB)(deploy(Doc, contract("b")))])
const ring = (current) =>
  Effect.provide(Layers.keyRing({ current, keys: { v1: Redacted.make(key), v2: Redacted.make(key.toUpperCase()) } }))

suite("tenantVia", models, (test) => {
  test("a row cannot be left without the parent that gives it its tenant", function*() {
    const store = yield* Store
    yield* both
    const { id } = yield* (yield* Filter).one(Signature)
    yield* refused(store.create(Signature, { name: "x" }), "signature.recipientId")
    yield* refused(store.save(Signature, { id, recipientId: null }), "signature.recipientId")
    yield* refused(store.update(Signature, { where: { id }, set: { recipientId: null } }), "signature.set.recipientId")
    yield* refused(deploy(Signature, [{ id, recipient: null }]), "signature[0].recipient")
    yield* failure(
      "ForeignKeyError",
      deploy(Signature, [{ name: "x", recipient: { doc: "contract", name: "nobody" } }])
    )
    yield* expectRows("SELECT count(recipient_id)::int, count(*)::int FROM signature", [[2, 2]])
  })

  test("an export and a fragment hold the tenant's rows, and a call needs the tenant", function*() {
    const [filter, deployer, sql] = [yield* Filter, yield* Deploy, yield* SqlClient]
    yield* both
    const records = [{ name: "a", note: null, recipient: { doc: "contract", name: "ann" } }]
    expect(yield* deployer.export(Signature)).toEqual(records)
    expect(yield* Transaction.run(deployer.export(Signature))).toEqual(records)
    yield* expectNoWrite(deploy(Signature, records), 1)
    expect(yield* sql`SELECT name FROM ${yield* filter.fragment(Signature)} s`).toEqual([{ name: "a" }])
    expect(yield* filter.raw(Signature, sql`SELECT * FROM signature`)).toMatchObject([{ secret: "a" }])
    yield* refused(asTenant("")(filter.count(Signature)), "doc.teamId")
    expect(yield* Tables.tenants([Signature])).toEqual([tenantA, tenantB])
  })

  test("a key ring binds a secret to the parent's tenant, and rekey keeps to it", function*() {
    const [filter, store] = [yield* Filter, yield* Store]
    yield* ring("v1")(both)
    expect(yield* ring("v2")(store.rekey(Signature))).toBe(1)
    expect(yield* column("SELECT left(secret, 5) FROM signature ORDER BY name")).toEqual(["p1:v2", "p1:v1"])
    yield* run("UPDATE signature SET secret = (SELECT secret FROM signature WHERE name = 'b')")
    yield* failure("CryptoError", ring("v2")(filter.many(Signature)))
  })

  test("the tables that it makes pass the check, and need no change", function*() {
    yield* createTables(models, { policies: true })
    expect(yield* Tables.check(models, { policies: true })).toEqual([])
    expect(yield* Tables.diff(models, { policies: true })).toEqual([])
    yield* run("ALTER POLICY picard_tenant ON recipient USING (EXISTS (SELECT FROM doc _parent0 WHERE id = doc_id))")
    expect(yield* Tables.check(models, { policies: true })).toMatchObject([{ severity: "error", table: "recipient" }])
  })

  test.as("operator")(
    "a link's other key has its foreign key, and a change of type renews the policies below",
    function*() {
      const define = (type) => {
        const id = type.pipe(Field.primaryKey, Field.generated)
        const teamId = (type === Column.integer ? Column.uuid : Schema.String).pipe(Field.tenant)
        const [Post, Tag] = ["post", "tag"].map((name) => Model.table(name, { id, teamId }))
        class Link extends Model.table("link", { id, postId: type, tagId: type }, { tenantVia: "post" }) {
          static readonly relations = {
            post: Relation.belongsTo(() => Post, { foreignKey: "postId" }),
            tag: Relation.belongsTo(() => Tag, { foreignKey: "tagId" })
          }
        }
        return [Post, Tag, Link]
      }
      const [narrow, wide] = [Column.integer, Column.bigint].map(define)
      yield* createTables(narrow, { policies: true })
      yield* deploy(narrow[0], [{ id: 1 }])
      yield* deploy(narrow[1], [{ id: 2 }])
      yield* deploy(narrow[2], [{ postId: 1, tagId: 2 }])
      yield* failure("ForeignKeyError", (yield* Store).delete(narrow[1], { where: Where.all }))
      yield* run(...(yield* Tables.diff(wide, { policies: true })).map(({ sql }) => sql))
      expect(yield* Tables.check(wide, { policies: true })).toEqual([])
    }
  )

  test("a definition that cannot tell a row's tenant is refused", function*() {
    const id = Column.uuid.pipe(Field.primaryKey)
    const define = (options, target, fields = {}) => {
      class Child extends Model.table("child", { id, parentId: Column.uuid, ...fields }, options) {
        static readonly relations = { parent: Relation.belongsTo(() => target ?? Child, { foreignKey: "parentId" }) }
      }
      return Effect.map(
        failure("ValidationError", Filter.use((filter) => filter.many(Child))),
        ({ message }) => message
      )
    }
    const tenantVia = "parent"
    expect(yield* define({ tenantVia: "parnet" }, Doc)).toContain("Did you mean \"parent\"?")
    expect(yield* define({ tenantVia }, undefined)).toContain("in a circle")
    expect(yield* define({ tenantVia }, Model.table("open", { id }))).toContain("neither a tenant field nor")
    expect(yield* define({ tenantVia }, Doc, { team: Column.uuid.pipe(Field.tenant) })).toContain("Remove one")
    expect(yield* define({ tenantVia, sharedRows: true }, Role)).toContain("shared if its parent is")
    expect(yield* define({ sharedRows: true }, Doc, { team: Column.uuid.pipe(Field.tenant) })).toContain("NullOr")
    yield* refused(Tables.sql(models, { distributed: true }), "recipient")
  })
})

suite("tenantVia", models, (test) => {
  test("COPY keeps to the tenant, and replication is refused", function*() {
    yield* both
    const [own, other] = yield* column("SELECT recipient_id FROM signature ORDER BY name")
    yield* failure("ForeignKeyError", Copy.write(Signature, [{ name: "x", recipientId: other }]))
    yield* refused(Copy.write(Signature, [{ name: "x" }]), "signature[0].recipientId")
    yield* Copy.write(Signature, [{ name: "c", recipientId: own, secret: "c" }])
    const read = yield* Stream.runCollect(Copy.read(Signature, { orderBy: { name: "asc" } }))
    expect(read.map(({ secret }) => secret)).toEqual(["a", "c"])
    yield* refused(Replication.createSlot(Signature, "signatures"), "signature")
  })

  test.as("operator").live("the policies keep raw SQL to the tenant, and let it only read shared rows", function*() {
    yield* Effect.provide(deploy(Role, [{ name: "admin", grants: [{ name: "all" }] }]), Layers.sharedRows)
    yield* createTables(models, { policies: true })
    yield* asRole(undefined, { rowLevelSecurity: true })(Effect.gen(function*() {
      yield* both
      yield* deploy(Recipient, [{ doc: "contract", name: "ann", role: "admin" }])
      expect(yield* (yield* Filter).count(Grant)).toBe(1)
      yield* Transaction.run(Effect.gen(function*() {
        expect(yield* column("SELECT name FROM signature")).toEqual(["a"])
        expect(yield* column(`SELECT name FROM "grant"`)).toEqual(["all"])
        yield* run(`DELETE FROM "grant"`, "UPDATE role SET note = 'x'", "DELETE FROM signature")
      }))
    }))
    yield* expectRows(`SELECT s.name, g.name, r.note FROM signature s, "grant" g, role r`, [["b", "all", null]])
  })

  test.live("a child that is created beside its parent's delete goes with it", function*() {
    const store = yield* Store
    const { keys: [{ id: docId }] } = yield* deploy(Doc, [{ name: "contract" }])
    const writer = yield* Transaction.begin()
    yield* writer.run(store.create(Recipient, { docId, name: "late" }))
    const commit = Effect.andThen(writer.run(untilBlocking), writer.commit)
    yield* Effect.all([store.delete(Doc, { where: Where.all }), commit], { concurrency: 2 })
    yield* expectRows("SELECT name FROM recipient", [])
  })
}, through())

suite("Children that hang from a key which two tenants share", [], (test) => {
  for (const options of [{}, { tenantVia: "page" }]) {
    class Page extends Model.table("page", {
      teamId: Column.uuid.pipe(Field.tenant),
      slug: Schema.String.pipe(Field.primaryKey)
    }) {
      static readonly relations = {
        blocks: Relation.children(() => Block, { foreignKey: "slug", deleteOrphans: true })
      }
    }
    class Block extends Model.table("block", {
      id: Column.integer.pipe(Field.primaryKey, Field.generated),
      slug: Schema.String.pipe(Field.lookup),
      name: Schema.String.pipe(Field.lookup),
      body: Schema.NullOr(Schema.String)
    }, options) {
      static readonly relations = { page: Relation.belongsTo(() => Page, { foreignKey: "slug" }) }
    }

    test(`are neither shown to the other nor changed by it, with ${JSON.stringify(options)}`, function*() {
      const [filter, store] = [yield* Filter, yield* Store]
      yield* run(
        "CREATE TABLE page (team_id uuid, slug text, PRIMARY KEY (team_id, slug))",
        "CREATE TABLE block (id serial PRIMARY KEY, slug text NOT NULL, name text NOT NULL, body text)"
      )
      yield* deploy(Page, [{ slug: "home", blocks: [{ name: "title", body: "A's" }] }])
      expect(yield* filter.many(Page, { include: { blocks: true } })).toMatchObject([{ blocks: [{ body: "A's" }] }])
      const asB = asTenant(tenantB)
      const taking = deploy(Page, [{ slug: "home", blocks: [{ name: "title", body: "B's" }] }])
      expect((yield* Effect.flip(asB(taking))).message).toContain("two tenants have a page with the same key")
      yield* asB(store.create(Page, { slug: "home" }))
      const calls = [
        filter.many(Page, { include: { blocks: true } }),
        filter.count(Page, { where: { blocks: Where.some() } }),
        (yield* Deploy).export(Page),
        taking,
        deploy(Page, [{ slug: "home", blocks: [] }]),
        store.delete(Page, { where: Where.all })
      ]
      for (const call of calls) expect((yield* Effect.flip(asB(call))).message).toContain("Give block a tenant column")
      yield* expectRows("SELECT body FROM block", [["A's"]])
      const errors = (yield* Tables.check([Page, Block])).filter(({ severity }) => severity === "error")
      expect(errors).toHaveLength("tenantVia" in options ? 2 : 1)
      expect(yield* outcome(asB(deploy(Page, [{ slug: "other", blocks: [{ name: "title" }] }])))).toBe("ok")
    })
  }
})
