import { expect } from "@effect/vitest"
import { Effect } from "effect"
import { Column, Field, Model, Tables, Transaction } from "effect-picard"
import { column } from "../../layers/store/support.ts"
import { uniqueName } from "../../support/admin.ts"
import { postgres, TestSchema } from "../../support/databases.ts"
import { query, suite } from "../../support/harness.ts"
import { mend, migrate, run } from "../support.ts"

const noteOf = (tenant) =>
  Model.table("note", { id: Column.integer.pipe(Field.primaryKey), tenant: tenant.pipe(Field.tenant) })

/** Runs `body` in a transaction, as a role that owns the table but is no superuser. */
const asOwner = Effect.fnUntraced(function*(body) {
  const [role, { name }] = [uniqueName(), yield* TestSchema]
  return yield* Transaction.run(Effect.gen(function*() {
    yield* run(`CREATE ROLE ${role}`, `GRANT USAGE ON SCHEMA ${name} TO ${role}`, `ALTER TABLE note OWNER TO ${role}`)
    yield* run(`SET LOCAL ROLE ${role}`)
    yield* body
    yield* run("RESET ROLE", `DROP OWNED BY ${role}`, `DROP ROLE ${role}`)
  }))
})

const seenBy = (tenant) =>
  Effect.andThen(query("SELECT set_config('picard.tenant', $1, true)", [tenant]), column("SELECT id FROM note"))

suite("policies", [], (test) => {
  test.as("superuser")("bind the owner too, and show no row when the setting is unset or empty", function*() {
    yield* Tables.create([noteOf(Column.integer)], { policies: true })
    yield* run("INSERT INTO note VALUES (1, 10), (2, 20)")
    yield* asOwner(Effect.gen(function*() {
      expect([yield* column("SELECT id FROM note"), yield* seenBy(""), yield* seenBy("20")]).toEqual([[], [], [2]])
      const refused = yield* Effect.flip(Transaction.run(run("INSERT INTO note VALUES (3, 10)")))
      expect(refused.reason.cause.code).toBe("42501")
    }))
  })

  test.as("superuser")("do not cut a longer tenant to the column's length", function*() {
    yield* Tables.create([noteOf(Column.char(3))])
    yield* Tables.create([noteOf(Column.char(3))], { policies: true })
    yield* run("INSERT INTO note VALUES (1, 'abc'), (2, 'a')")
    yield* asOwner(Effect.gen(function*() {
      expect([yield* seenBy("abcd"), yield* seenBy("abc")]).toEqual([[], [1]])
    }))
  })

  test("hold on a tenant column of a related type, and follow it when it is mended", function*() {
    const Note = noteOf(Column.text)
    yield* Tables.create([noteOf(Column.uuid)], { policies: true })
    expect(yield* mend([Note], { policies: true })).toEqual([
      "warning note: the column tenant is uuid, and the model says text."
    ])
  })

  test("are checked on the table of a read-only model, which diff leaves alone", function*() {
    const Log = Model.table("log", { tenant: Column.text.pipe(Field.tenant) }, { readOnly: true })
    yield* run("CREATE TABLE log (tenant text NOT NULL)")
    expect(yield* migrate([Log], { policies: true })).toEqual([])
    expect(yield* mend([Log], { policies: true })).toEqual([
      "error log: row-level security does not keep its tenants apart."
    ])
  })

  test("are left alone unless asked for, and are then mended", function*() {
    const Note = noteOf(Column.uuid)
    yield* migrate([Note], { policies: true })
    yield* run("ALTER POLICY picard_tenant ON note USING (true)", "CREATE POLICY wide ON note USING (true)")
    expect([yield* Tables.diff([Note]), yield* Tables.check([Note])]).toEqual([[], []])
    expect(yield* mend([Note], { policies: true })).toEqual([
      "error note: row-level security does not keep its tenants apart.",
      "warning note: the policy wide is permissive, so it can show the rows of other tenants."
    ])
  })
}, [postgres])
