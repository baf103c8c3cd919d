import { expect } from "@effect/vitest"
import { Schema } from "effect"
import { Model, Store } from "effect-picard"
import { asTenant, suite, tenantB } from "../support/harness.ts"
import { deploy, deployAll, expectCounts, expectNoWrite, expectRows, refused, rows, uuid } from "./helpers.ts"
import { Grant, Member, MODELS, Role } from "./sets/support.ts"

const IDS = "SELECT id FROM role UNION ALL SELECT id FROM grant_ UNION ALL SELECT role_id FROM member ORDER BY 1"

suite("a record with $was", MODELS, (test) => {
  test("renames its row once, which keeps its id, its children and what refers to it", function*() {
    const grants = [{ name: "read" }, { name: "write" }]
    yield* deployAll([Role, [{ name: "admin", grants }]], [Member, [{ name: "ann", role: { name: "admin" } }]])
    const before = yield* rows(IDS)
    const renamed = deployAll(
      [Role, [{
        name: "owner",
        $was: { name: "admin" },
        grants: [grants[0], { name: "edit", $was: { name: "write" } }]
      }]],
      [Member, [{ name: "ann", role: { name: "owner" } }]]
    )
    yield* expectCounts(renamed, { updated: 2, unchanged: 2 })
    yield* expectNoWrite(renamed, 4)
    yield* expectRows(IDS, before)
    yield* expectRows("SELECT name FROM role UNION ALL SELECT name FROM grant_ ORDER BY 1", [
      ["edit"],
      ["owner"],
      ["read"]
    ])
  })

  test("inserts where neither name is, and leaves another tenant's row alone", function*() {
    yield* asTenant(tenantB)(deploy(Role, [{ name: "admin" }]))
    yield* expectCounts(deploy(Role, [{ name: "owner", $was: { name: "admin" } }]), { inserted: 1 })
    yield* expectRows("SELECT name FROM role ORDER BY 1", [["admin"], ["owner"]])
  })

  test("is refused if both rows exist, or another record gives the former one", function*() {
    const owner = { name: "owner", $was: { name: "admin" } }
    for (const records of [[owner, { name: "admin" }], [{ name: "admin" }, owner]]) {
      yield* refused(deploy(Role, records), `role[${records.indexOf(owner)}].$was`)
    }
    yield* deploy(Role, [{ name: "admin" }])
    yield* refused(deploy(Role, [owner, { name: "chief", $was: { name: "admin" } }]), "role[1].$was")
    yield* deploy(Role, [{ name: "owner" }])
    yield* refused(deploy(Role, [owner]), "role[0].$was")
    yield* expectRows("SELECT name FROM role ORDER BY 1", [["admin"], ["owner"]])
  })

  test("gives lookup fields of a record that is found by them, in a deploy", function*() {
    yield* refused(
      deploy(Role, [{ name: "a", $was: { label: "x" } }, { name: "b", $was: "c" }]),
      "role[0].$was.label",
      "role[1].$was"
    )
    yield* refused(deploy(Role, [{ id: uuid(1), name: "a", $was: { name: "b" } }]), "role[0]")
    yield* refused(deploy(Grant, [{ name: "a", role: { name: "a", $was: { name: "b" } } }]), "grant_[0].role.$was")
    const nested = { name: "a", grants: [{ name: "b", $was: { name: "c" } }] }
    yield* refused(Store.use((store) => store.create(Role, nested)), "role.grants[0].$was")
    const decode = Schema.decodeUnknownSync(Model.document(Role))
    expect(decode(nested)).toEqual(nested)
    expect(() => decode({ name: "a", $was: { rank: 1 } })).toThrow("rank")
  })
})
