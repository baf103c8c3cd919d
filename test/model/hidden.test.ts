import { expect } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Column, Deploy, Field, Filter, Model, Relation, Store, Transaction, Where } from "effect-picard"
import { deploy, expectRows, failure, named, run, times } from "../deploy/helpers.ts"
import { suite } from "../support/harness.ts"

class User extends Model.table("user", {
  ...named,
  hash: Schema.String.check(Schema.isMinLength(3)).pipe(Field.hidden),
  bossId: Schema.NullOr(Column.uuid)
}) {
  static readonly relations = { boss: Relation.belongsTo(() => User, { foreignKey: "bossId", keyMapping: "name" }) }
}

const hash = "top secret"

suite("Field.hidden", [User], (test) => {
  test("is stored, and is in no result unless select names it", function*() {
    const [filter, store] = [yield* Filter, yield* Store]
    const boss = yield* store.create(User, { name: "boss", hash })
    const results = [
      boss,
      yield* store.save(User, boss),
      yield* store.createMany(User, times(9, (i) => ({ name: `${i}`, hash, bossId: boss.id }))),
      yield* store.upsert(User, { name: "a", hash }),
      yield* store.upsertMany(User, [{ name: "a", hash }, { name: "b", hash }]),
      yield* store.findOrCreate(User, { name: "a", hash }),
      yield* store.findOrCreate(User, { name: "c", hash }),
      yield* filter.byId(User, boss.id),
      yield* filter.many(User, { include: { boss: true } }),
      yield* (yield* Deploy).export(User)
    ]
    expect(JSON.stringify(results)).not.toMatch(/hash|secret/)
    expect(yield* filter.one(User, { where: { name: "boss", hash }, select: ["hash"] })).toEqual({ hash })
    expect((yield* (yield* Deploy).export(User, { hidden: true }))[0]).toMatchObject({ hash })
    yield* expectRows("SELECT DISTINCT hash FROM \"user\"", [[hash]])
  })

  test("is in no message of the library's, and in no cursor", function*() {
    const [filter, store] = [yield* Filter, yield* Store]
    const calls = [
      filter.one(User, { where: { hash } }),
      filter.one(User, { where: Where.or({ boss: { hash: Where.in([hash]) } }, Where.tupleIn(["hash"], [[hash]])) }),
      store.upsertMany(User, [{ name: "a", hash }, { name: "b", hash }], { on: ["hash"] }),
      filter.page(User, { size: 1, orderBy: { hash: "asc" } })
    ]
    for (const call of calls) expect(JSON.stringify(yield* Effect.flip(call))).toMatch(/^(?!.*secret).*hidden/)
  })

  test("cannot be shown by a relation's mapping", function*() {
    const filter = yield* Filter
    const relations = [
      (self) => Relation.children(self, { foreignKey: "bossId", keyMapping: "hash" }),
      (self) => Relation.belongsTo(self, { foreignKey: "bossId", keyMapping: "hash" }),
      (self) => Relation.children(self, { foreignKey: "bossId", valueMapping: { name: "hash" } })
    ]
    for (const relation of relations) {
      class Shown extends Model.table("user", { ...named, hash: Field.hidden(Schema.String), bossId: Column.uuid }) {
        static readonly relations = { other: relation(() => Shown) }
      }
      expect((yield* Effect.flip(filter.many(Shown))).message).toMatch(/other: \w+ would show the hidden hash/)
    }
  })

  test("is masked in a plan, which still notices another value, and in a refusal", function*() {
    const deployer = yield* Deploy
    yield* deploy(User, [{ name: "a", hash: "old secret" }])
    const plan = yield* deployer.plan(User, [{ name: "a", hash }])
    expect([plan.updated, JSON.stringify(plan).includes("secret")]).toEqual([1, false])
    yield* failure("StalePlan", deployer.apply(User, [{ name: "a", hash: "another" }], { plan }))
    expect((yield* failure("ValidationError", deploy(User, [{ name: "a", hash: "zq" }]))).message).not.toContain("zq")
  })
})

class Pass extends Model.table("pass", {
  ...named,
  token: Schema.String.pipe(Field.hidden, Field.unique),
  holderId: Schema.NullOr(Column.uuid).pipe(Field.hidden),
  uses: Schema.NullOr(Column.integer)
}) {
  static readonly relations = { holder: Relation.belongsTo(() => User, { foreignKey: "holderId" }) }
}

suite("the server's words about a hidden field", [User, Pass], (test) => {
  const masked = (tag, call) =>
    Effect.tap(
      failure(tag, call),
      (error) => Effect.sync(() => expect(JSON.stringify([error, error.message])).not.toMatch(/secret|5ec2e7/))
    )
  const holderId = "5ec2e700-0000-4000-8000-000000000000"

  test("lose its value, and keep the rest", function*() {
    const store = yield* Store
    const { id } = yield* store.create(Pass, { name: "a", token: "(secret)=(secret), x" })
    const twin = { name: "b", token: "(secret)=(secret), x" }
    for (const call of [store.create(Pass, twin), deploy(Pass, [twin])]) {
      expect((yield* masked("QueryError", call)).columns).toContain("token")
    }
    yield* run("ALTER TABLE pass ADD CONSTRAINT few CHECK (uses < 5)")
    expect((yield* masked("QueryError", store.save(Pass, { id, uses: 9 }))).constraint).toBe("few")
    yield* run("UPDATE pass SET uses = 1", "ALTER TABLE pass ALTER uses SET NOT NULL")
    expect((yield* masked("QueryError", store.create(Pass, { name: "c", token: "secret" }))).column).toBe("uses")
    const visible = yield* failure("QueryError", store.create(Pass, { name: "a", token: "other", uses: 1 }))
    expect(visible.detail).toContain(", a)")
  })

  test("lose it in a foreign key, at a commit, and where it does not fit the column", function*() {
    const store = yield* Store
    const pass = { name: "a", token: "secret" }
    yield* masked("ForeignKeyError", store.create(Pass, { ...pass, holderId }))
    yield* masked("ForeignKeyError", deploy(Pass, [{ ...pass, holderId }]))
    yield* run(
      "CREATE TABLE issued (token text PRIMARY KEY)",
      "ALTER TABLE pass ADD CONSTRAINT issued FOREIGN KEY (token) REFERENCES issued DEFERRABLE INITIALLY DEFERRED"
    )
    yield* masked("ForeignKeyError", Transaction.run(store.create(Pass, pass)))
    yield* run("ALTER TABLE pass DROP CONSTRAINT issued, ALTER token TYPE uuid USING NULL")
    expect((yield* masked("QueryError", deploy(Pass, [pass]))).reason._tag).toBe("InvalidData")
  })
})
