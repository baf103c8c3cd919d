import { expect } from "@effect/vitest"
import { Schema } from "effect"
import { Column, Deploy, Field, Model, Relation } from "effect-picard"
import { readFileSync } from "node:fs"
import { asTenant, suite, tenantA, tenantB } from "../../support/harness.ts"
import { deploy, expectCounts, expectRows, failure, named, run, uuid } from "../helpers.ts"

class Crate extends Model.table("crate", named) {}

class Item extends Model.table("item", {
  ...named,
  crateId: Column.uuid.pipe(Field.lookup),
  spareId: Schema.NullOr(Column.uuid)
}) {
  static readonly relations = {
    crate: Relation.belongsTo(() => Crate, { foreignKey: "crateId" }),
    spare: Relation.belongsTo(() => Crate, { foreignKey: "spareId", keyMapping: "name", required: true })
  }
}

/** Its fields have other names and places. */
class FullCrate extends Model.table("crate", {
  title: Schema.String.pipe(Field.lookup, Field.column("name")),
  organizationId: named.organizationId,
  id: named.id
}) {
  static readonly relations = { items: Relation.children(() => Item, { foreignKey: "crateId", deleteOrphans: true }) }
}

const STORED = "SELECT i.name, c.name, s.name FROM item i JOIN crate c ON c.id = crate_id " +
  "LEFT JOIN crate s ON s.id = spare_id ORDER BY 1"

suite("two models of one table", [Crate, Item], (test) => {
  test("a child of the first goes under, and refers to, new rows of the second", function*() {
    const records = [
      { title: "a", items: [{ name: "1" }, { name: "2", spare: "b" }, { name: "3", spareId: uuid(1) }] },
      { title: "b" },
      { title: "c", id: uuid(1) }
    ]
    yield* expectCounts((yield* Deploy).plan(FullCrate, records), { inserted: 6 })
    yield* expectCounts(deploy(FullCrate, records), { inserted: 6 })
    yield* expectRows(STORED, [["1", "a", null], ["2", "a", "b"], ["3", "a", "c"]])
    yield* expectCounts(deploy(FullCrate, records), { unchanged: 6 })
    const foreign = deploy(FullCrate, [{ title: "a", items: [{ name: "1", spareId: uuid(1) }] }])
    yield* failure("ForeignKeyError", foreign.pipe(asTenant(tenantB)))
  })

  test("a plan's later step refers to a row that the other model inserts", function*() {
    const deployer = yield* Deploy
    const steps = [Deploy.step(FullCrate, [{ title: "a" }]), Deploy.step(Item, [{ name: "1", crate: { name: "a" } }])]
    yield* expectCounts(deployer.applyAll(steps, { plan: yield* deployer.planAll(steps) }), { inserted: 2 })
    yield* expectRows(STORED, [["1", "a", null]])
  })

  test("a plan's later step finds and changes such a row, and does not insert it again", function*() {
    const deployer = yield* Deploy
    const steps = [
      Deploy.step(FullCrate, [{ title: "a" }, { title: "b", id: uuid(1) }]),
      Deploy.step(Crate, [{ name: "a" }, { name: "c", id: uuid(1) }])
    ]
    const plan = yield* deployer.planAll(steps)
    yield* expectCounts(deployer.applyAll(steps, { plan }), { inserted: 2, updated: 1, unchanged: 1 })
    yield* expectRows("SELECT name FROM crate ORDER BY 1", [["a"], ["c"]])
  })
})

const versioned = { ...named, size: Column.integer, version: Column.integer.pipe(Field.version) }
const [Tin, Can] = [Model.table("tin", versioned), Model.table("tin", versioned)]

suite("a row that two models change in turn", [Tin], (test) => {
  test("ends the same with a plan as without", function*() {
    const deployer = yield* Deploy
    yield* deploy(Tin, [{ name: "a", size: 1 }, { name: "b", size: 1 }])
    const stepsFor = (name) =>
      [[Tin, 2], [Can, 1], [Tin, 1], [Can, 3]].map(([model, size]) => Deploy.step(model, [{ name, size }]))
    const plan = yield* deployer.planAll(stepsFor("a"))
    yield* expectCounts(deployer.applyAll(stepsFor("a"), { plan }), { updated: 3, unchanged: 1 })
    yield* expectCounts(deployer.applyAll(stepsFor("b")), { updated: 3, unchanged: 1 })
    yield* expectRows("SELECT size, version FROM tin", [[3, 4], [3, 4]])
  })
})

class Role
  extends Model.table("role", { ...named, deletedAt: Schema.NullOr(Column.timestamptz).pipe(Field.deletedAt) })
{}
class Member extends Model.table("member", { ...named, roleId: Column.uuid }) {
  static readonly relations = {
    role: Relation.belongsTo(() => Role, { foreignKey: "roleId", keyMapping: "name", required: true })
  }
}

suite("a row that another model inserts as soft-deleted", [Role, Member], (test) => {
  const role = Deploy.step(Model.verbatim(Role), [{ id: uuid(1), name: "r", deletedAt: "2020-01-01 00:00:00+00" }])

  for (const order of ["given", "relations"]) {
    test(`cannot be referred to, in a plan or a deploy, with the order "${order}"`, function*() {
      const deployer = yield* Deploy
      for (const reference of [{ role: "r" }, { roleId: uuid(1) }]) {
        const steps = [role, Deploy.step(Member, [{ name: "m", ...reference }])]
        yield* failure("ForeignKeyError", deployer.planAll(steps, { order }))
        yield* failure("ForeignKeyError", deployer.applyAll(steps, { order }))
      }
      yield* expectRows("SELECT name FROM role", [])
    })

    test(`keeps the verbatim rows that refer to it, with the order "${order}"`, function*() {
      const member = Deploy.step(Model.verbatim(Member), [{ id: uuid(2), name: "m", roleId: uuid(1) }])
      yield* (yield* Deploy).applyAll([role, member], { order })
      yield* expectRows("SELECT role_id FROM member", [[uuid(1)]])
    })
  }
})

class Product extends Model.table("product", { ...named, variant: Schema.NullOr(Schema.String).pipe(Field.lookup) }) {}

suite("an empty text that picard stored in a lookup column", [Product], (test) => {
  test("is matched after the SQL of the guide to moving", function*() {
    const guide = readFileSync(new URL("../../../docs/moving-from-picard.md", import.meta.url), "utf8")
    yield* run(
      "ALTER TABLE product ALTER variant SET NOT NULL",
      `INSERT INTO product (organization_id, name, variant) VALUES ('${tenantA}', 'a', ''), ('${tenantA}', 'a', 'red')`
    )
    const records = [{ name: "a" }, { name: "a", variant: "red" }]
    expect((yield* (yield* Deploy).plan(Product, records)).inserted).toBe(1)
    yield* run(.../```sql\n(.*?)\n```/s.exec(guide)![1].split("\n"))
    yield* expectCounts(deploy(Product, records), { unchanged: 2 })
  })
})
