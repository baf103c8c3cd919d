import { expect } from "@effect/vitest"
import { DateTime, Schema } from "effect"
import { Column, Deploy, Field, Filter, Model, Store } from "effect-picard"
import { suite, tenantA } from "../../support/harness.ts"
import { base, deploy, expectNoWrite, expectRows, refused, run } from "../helpers.ts"

const note = Schema.NullOr(Schema.String)
class Reading extends Model.table("reading", { ...base, at: Column.timestamptz.pipe(Field.lookup), note }) {}
class Tick extends Model.table("tick", {
  organizationId: base.organizationId,
  at: Column.timestamptz.pipe(Field.primaryKey),
  note
}) {}

suite("A time that is stored with microseconds", [Reading, Tick], (test) => {
  for (const [table, model] of [["reading", Reading], ["tick", Tick]]) {
    const insert = (...fractions) =>
      run(
        ...fractions.map((part) =>
          `INSERT INTO ${table} (organization_id, at) VALUES ('${tenantA}', '2020-01-01 00:00:00.${part}Z')`
        )
      )
    const STORED = `SELECT to_char(at, 'US'), note FROM ${table} ORDER BY at`
    const at = DateTime.makeUnsafe("2020-01-01T00:00:00.123Z")

    test(`finds its ${table} by the value that was read`, function*() {
      const store = yield* Store
      yield* insert("123456", "124", "125999")
      yield* expectNoWrite(deploy(model, yield* (yield* Deploy).export(model)), 3)
      expect(yield* store.findOrCreate(model, { at })).toMatchObject({ created: false })
      yield* store.upsert(model, { at, note: "upserted" })
      yield* store.save(model, {
        ...(yield* (yield* Filter).many(model, { orderBy: { at: "desc" } }))[0],
        note: "saved"
      })
      yield* expectRows(STORED, [["123456", "upserted"], ["124000", null], ["125999", "saved"]])
    })

    test(`means the ${table} with that very time, and is refused if several are read alike`, function*() {
      yield* insert("123456", "123999")
      yield* refused(deploy(model, [{ at, note: "x" }]), `${table}[0]`)
      yield* insert("123")
      yield* deploy(model, [{ at, note: "x" }])
      yield* expectRows(STORED, [["123000", "x"], ["123456", null], ["123999", null]])
    })
  }
})
