import { expect } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Column, Deploy, Field, Model, Relation, Store, Transaction, Where } from "effect-picard"
import { base, deploy, expectCounts, expectNoWrite, expectRows, named, rows, run } from "../../deploy/helpers.ts"
import { postgres } from "../../support/databases.ts"
import { suite, tenantA, tenantB } from "../../support/harness.ts"
import { column, Folder, Note, Pin } from "../store/support.ts"

const soft = { ...named, deletedAt: Schema.NullOr(Column.timestamptz).pipe(Field.deletedAt) }

class Role extends Model.table("role", soft) {}
class Grant extends Model.table("grant", { ...base, memberId: Column.uuid, roleId: Column.uuid }) {}
class Member extends Model.table("member", { ...soft, admin: Column.boolean.pipe(Field.default(false)) }) {
  static readonly relations = {
    roles: Relation.manyToMany(() => Role, {
      through: () => Grant,
      from: "memberId",
      to: "roleId",
      keyMapping: "name",
      deleteOrphans: true
    })
  }
}

suite("Soft deletes", [Folder, Note, Pin, Role, Grant, Member], (test) => {
  for (const type of ["timestamptz", "timestamptz(3)", "timestamptz(0)"]) {
    test(`a child that was deleted just before its parent stays deleted, in a ${type}`, function*() {
      const store = yield* Store
      yield* run(...["folder", "note"].map((table) => `ALTER TABLE ${table} ALTER deleted_at TYPE ${type}`))
      yield* deploy(Folder, [{
        name: "top",
        folders: [{ name: "sub", notes: [{ name: "a" }, { name: "b" }, { name: "c" }] }]
      }])
      const live = column("SELECT name FROM note WHERE deleted_at IS NULL ORDER BY 1")
      const cycle = (name) =>
        Effect.andThen(store.delete(Folder, { where: { name } }), store.restore(Folder, { where: { name } }))
      yield* store.delete(Note, { where: { name: "a" } })
      yield* cycle("top")
      expect(yield* live).toEqual(["b", "c"])
      yield* deploy(Folder, [{ name: "sub", notes: [{ name: "c" }] }])
      yield* deploy(Folder, [{ name: "top", folders: [] }])
      yield* cycle("top")
      expect(yield* live).toEqual([])
      yield* store.restore(Folder, { where: { name: "sub" } })
      expect(yield* live).toEqual(["c"])
    })
  }

  test("a link to a soft-deleted row outlasts a deploy of the export, and comes back with the row", function*() {
    const [service, store] = [yield* Deploy, yield* Store]
    yield* deploy(Role, [{ name: "admin" }, { name: "guest" }])
    yield* deploy(Member, [{ name: "ann", roles: ["admin", "guest"] }])
    yield* store.delete(Role, { where: { name: "admin" } })
    yield* expectNoWrite(deploy(Member, yield* service.export(Member)), 2)
    yield* expectCounts(deploy(Member, [{ name: "ann", roles: [] }]), { deleted: 1, unchanged: 1 })
    yield* store.restore(Role, { where: Where.all })
    expect(yield* service.export(Member)).toMatchObject([{ roles: ["admin"] }])
  })

  test("findOrCreate says that it revived a row, or makes a new one if asked", function*() {
    const store = yield* Store
    const { created, revived, row } = yield* store.findOrCreate(Member, { name: "ann", admin: true })
    expect([created, revived]).toEqual([true, false])
    const again = (call, options) =>
      Effect.andThen(store.delete(Member, { where: Where.all }), store[call](Member, { name: "ann" }, options))
    expect(yield* again("findOrCreate")).toEqual({ row, created: true, revived: true })
    expect(yield* again("findOrCreate", { revive: false })).toMatchObject({
      row: { admin: false },
      created: true,
      revived: false
    })
    yield* again("upsert", { revive: false })
    yield* store.delete(Member, { where: Where.all })
    yield* store.upsertMany(Member, [{ name: "ann" }, { name: "bob" }], { revive: false })
    yield* expectRows("SELECT count(*)::int, count(deleted_at)::int FROM member WHERE name = 'ann'", [[4, 3]])
  })
})

suite("A tree in a tenant that is newer than the statistics", [Folder, Note, Pin], (test) => {
  for (const [shape, parent] of [["wide", "n / 10"], ["deep", "n - 1"]]) {
    for (const call of ["delete", "purge"]) {
      test(`${call} of a ${shape} one reads each row a few times`, function*() {
        const id = (n) => `md5(tenant || (${n})::text)::uuid`
        const fill = (
          tenant,
          size
        ) => `INSERT INTO folder (id, organization_id, name, parent_id) SELECT ${id("n")}, tenant::uuid, n,
            CASE WHEN n > 0 THEN ${id(parent)} END FROM generate_series(0, ${
              size - 1
            }) n, CAST('${tenant}' AS text) tenant`
        yield* run(
          "ALTER TABLE folder SET (autovacuum_enabled = off)",
          fill(tenantB, 5000),
          "ANALYZE folder",
          fill(tenantA, 2000)
        )
        const read = rows(
          "SELECT pg_stat_get_xact_tuples_returned(oid)::int + pg_stat_get_xact_tuples_fetched(oid)::int FROM pg_class WHERE oid = 'folder'::regclass OR oid IN (SELECT indexrelid FROM pg_index WHERE indrelid = 'folder'::regclass)"
        )
          .pipe(Effect.map((all) => all.reduce((sum, [n]) => sum + n, 0)))
        yield* Transaction.run(Effect.gen(function*() {
          const before = yield* read
          yield* (yield* Store)[call](Folder, { where: { name: "0" } })
          expect((yield* read) - before).toBeLessThan(2000 * 60)
        }))
        yield* expectRows("SELECT count(*)::int FROM folder WHERE deleted_at IS NULL", [[5000]])
      })
    }
  }
}, [postgres])
