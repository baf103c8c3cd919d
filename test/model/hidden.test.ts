import { expect } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Column, Deploy, Field, Filter, Model, Relation, Store, Where } from "effect-picard"
import { deploy, expectRows, failure, named, times } from "../deploy/helpers.ts"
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

  test("is masked in a plan, which still notices another value, and in a refusal", function*() {
    const deployer = yield* Deploy
    yield* deploy(User, [{ name: "a", hash: "old secret" }])
    const plan = yield* deployer.plan(User, [{ name: "a", hash }])
    expect([plan.updated, JSON.stringify(plan).includes("secret")]).toEqual([1, false])
    yield* failure("StalePlan", deployer.apply(User, [{ name: "a", hash: "another" }], { plan }))
    expect((yield* failure("ValidationError", deploy(User, [{ name: "a", hash: "zq" }]))).message).not.toContain("zq")
  })
})
