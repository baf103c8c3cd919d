import { expect } from "@effect/vitest"
import { Schema } from "effect"
import { Column, Deploy, Field, Model, Plan, Relation } from "effect-picard"
import { postgres } from "../../support/databases.ts"
import { asTenant, suite, tenantB } from "../../support/harness.ts"
import { base, deploy, expectCounts, expectNoWrite, named } from "../helpers.ts"

class Club extends Model.table("club", { ...named, headId: Schema.NullOr(Column.uuid) }) {
  static readonly relations = {
    head: Relation.belongsTo(() => Member, { foreignKey: "headId" }),
    members: Relation.children(() => Member, { foreignKey: "clubId", deleteOrphans: true }),
    posts: Relation.children(() => Post, { groupingCriteria: { "member.clubId": "id" }, deleteOrphans: true })
  }
}

class Member extends Model.table("member", { ...named, clubId: Column.uuid.pipe(Field.lookup) }) {
  static readonly relations = {
    club: Relation.belongsTo(() => Club, { foreignKey: "clubId", keyMapping: "name" }),
    pals: Relation.manyToMany(() => Member, { through: () => Pal, from: "fromId", to: "toId", deleteOrphans: true })
  }
}

class Pal extends Model.table("pal", { ...base, fromId: Column.uuid, toId: Column.uuid }) {}

class Post extends Model.table("post", { ...named, memberId: Column.uuid }) {
  static readonly relations = { member: Relation.belongsTo(() => Member, { foreignKey: "memberId" }) }
}

const member = (name) => ({ name, club: "chess" })

const clubs = [{
  name: "chess",
  head: member("x"),
  members: [{ name: "x", pals: [member("y")] }, { name: "y", pals: [member("x"), member("y")] }],
  posts: [{ name: "hello", member: member("x") }]
}]

suite("a model that is full of cycles", [Club, Member, Pal, Post], (test) => {
  test("is exported as it was deployed", function*() {
    const service = yield* Deploy
    yield* service.apply(Club, clubs, { plan: yield* service.plan(Club, clubs) })
    const documents = yield* service.export(Club, { include: { posts: true } })
    expect(documents).toStrictEqual(clubs)
    yield* expectNoWrite(deploy(Club, documents), 7)
    yield* asTenant(tenantB)(expectCounts(deploy(Club, documents), { inserted: 7 }))
  })

  test("has a plan that tells a link by its ends, and not by its id", function*() {
    yield* deploy(Club, clubs)
    const service = yield* Deploy
    const plan = yield* service.plan(Club, [{ name: "chess", members: [{ name: "x", pals: [] }, { name: "y" }] }])
    expect(Plan.render(plan).split("\n")[0]).toBe(
      `- pal member.name="x" member.club.name="chess" toId.name="y" toId.club.name="chess"  club[0].members[0].pals`
    )
  })
}, [postgres])
