/** The rest of a restricted run shows that the documented grants are enough. This shows that they bind, and are needed. */
import { describe, expect } from "@effect/vitest"
import { Effect, Layer, Redacted, Schema } from "effect"
import { Column, Deploy, Field, Filter, Layers, Model, Store, Tables, Transaction } from "effect-picard"
import * as Copy from "effect-picard/copy"
import { inject } from "vitest"
import { deploy, expectRows, failure, named, run } from "./deploy/helpers.ts"
import { on } from "./layers/connection/support.ts"
import { uniqueName } from "./support/admin.ts"
import { Deck, Mission, Ship } from "./support/fleet.ts"
import { createTables, key, suite } from "./support/harness.ts"
import { postgres, TestSchema, urlAs } from "./support/postgres.ts"
import { grants } from "./support/privileges.ts"
import { restricted } from "./support/variant.ts"

const as = (role) =>
  on(Layer.unwrap(TestSchema.useSync(({ adminUrl }) => Layers.postgres({ url: Redacted.make(urlAs(adminUrl, role)) }))))

const denied = (effect) =>
  Effect.map(failure("QueryError", effect), ({ reason }) => expect(reason._tag).toBe("PermissionDenied"))

const Ticket = Model.table("ticket", {
  id: Column.integer.pipe(Field.primaryKey, Field.generated),
  name: Schema.String
})

describe.runIf(restricted)(
  "a restricted run",
  () =>
    suite("the documented privileges", [Ship, Deck, Mission], (test) => {
      test("are all that the tests' role has", function*() {
        yield* expectRows(
          `SELECT rolname::text, rolsuper, rolbypassrls, has_database_privilege(current_database(), 'create, temporary'),
          has_table_privilege('ship', 'truncate, references, trigger') FROM pg_roles WHERE rolname = current_user`,
          [[`${inject("rolePrefix")}_app`, false, false, false, false]]
        )
      })

      for (const { on: kind, to, what } of grants.filter((grant) => ["reader", "app"].includes(grant.to) && grant.on)) {
        test(`need ${what} on ${kind}`, function*() {
          const { name } = yield* TestSchema
          const model = Model.at(Ticket, { schema: name })
          const work = Effect.gen(function*() {
            const store = yield* Store
            const { id } = yield* store.create(model, { name: "a" })
            yield* store.save(model, { id, name: "b" })
            yield* store.delete(model, { where: { id } })
          })
          yield* run("CREATE TABLE ticket (id serial PRIMARY KEY, name text NOT NULL)")
          yield* work
          const objects = kind === "SCHEMA" ? "SCHEMA" : `ALL ${kind} IN SCHEMA`
          yield* run(`REVOKE ${what} ON ${objects} ${name} FROM ${inject("rolePrefix")}_${to}`)
          yield* denied(as("app")(work))
        })
      }

      test("let a reader read, export, plan and check its secrets, and neither lock nor write", function*() {
        const records = [{ name: "Aurora", accessCode: "1", decks: { hold: {} } }]
        yield* deploy(Ship, records)
        const ring = Layers.keyRing({ current: "a", keys: { a: Redacted.make(key) }, singleKey: Redacted.make(key) })
        yield* as("reader")(Effect.gen(function*() {
          const [filter, deploys, store] = [yield* Filter, yield* Deploy, yield* Store]
          expect(yield* filter.many(Ship, { include: { decks: true } })).toMatchObject(records)
          expect(yield* deploys.export(Ship, { encrypted: true })).toMatchObject(records)
          expect(yield* deploys.plan(Ship, [{ name: "Borealis" }, ...records])).toMatchObject({ inserted: 1 })
          expect(yield* Effect.provide(store.rekey(Ship, { check: true }), ring)).toBe(1)
          expect(yield* Tables.check([Ship, Deck, Mission])).toEqual([])
          yield* denied(Transaction.run(filter.many(Ship, { lock: "for update" })))
          yield* denied(store.create(Ship, { name: "Borealis" }))
        }))
      })

      test("keep temporary tables, tables and schemas for the roles that list them", function*() {
        const Note = Model.table("note", named)
        yield* denied(as("loader")(Tables.create([Note])))
        yield* denied(as("loader")(Tables.create([Model.at(Note, { schema: uniqueName() })])))
        yield* createTables([Note], { policies: true })
        const write = (role) =>
          TestSchema.use(({ adminUrl }) =>
            on(Layers.postgres({ url: Redacted.make(urlAs(adminUrl, role)), rowLevelSecurity: true }))(
              Copy.write(Note, [{ name: "a" }])
            )
          )
        yield* denied(write("app"))
        expect(yield* write("loader")).toBe(1)
      })
    }, [postgres])
)
