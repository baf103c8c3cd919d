import { expect } from "@effect/vitest"
import { Effect, Redacted, Stream } from "effect"
import { Filter, Tables, Transaction, Where } from "effect-picard"
import * as Copy from "effect-picard/copy"
import { project } from "../../cli/fixtures/project.ts"
import { execute, uniqueName } from "../../support/admin.ts"
import { postgres, TestSchema } from "../../support/databases.ts"
import { Deck, Mission, Ship } from "../../support/fleet.ts"
import { asTenant, query, suite, tenantB } from "../../support/harness.ts"
import { Part } from "../store/support.ts"
import { add, names, withPool } from "./support.ts"

const ORG = "nullif(current_setting('app.org', true), '')::uuid"
const found = Filter.use((filter) => Effect.map(filter.many(Part, { where: Where.all }), (rows) => rows.length))

/** Puts a policy that reads `app.org` on the table, and gives the URL of a role that it binds. */
const secure = Effect.fnUntraced(function*(table, tenant = ORG) {
  const [role, { adminUrl, name, url }] = [uniqueName(), yield* TestSchema]
  yield* Effect.acquireRelease(
    execute(
      adminUrl,
      `ALTER TABLE ${name}.${table} ENABLE ROW LEVEL SECURITY`,
      `CREATE POLICY own ON ${name}.${table} USING (organization_id = ${tenant})`,
      `CREATE ROLE ${role} LOGIN PASSWORD '${role}'`,
      `GRANT TEMPORARY ON DATABASE ${new URL(url).pathname.slice(1)} TO ${role}`,
      `GRANT USAGE ON SCHEMA ${name} TO ${role}`,
      `GRANT ALL ON ALL TABLES IN SCHEMA ${name} TO ${role}`
    ),
    () => Effect.orDie(execute(adminUrl, `DROP OWNED BY ${role}`, `DROP ROLE ${role}`))
  )
  return Object.assign(new URL(url), { username: role, password: role }).href
})

suite("tenantSetting", [Part, Ship, Deck, Mission], (test) => {
  test.live("is set for batches, transactions and COPY, beside picard.tenant", function*() {
    const url = Redacted.make(yield* secure("part"))
    yield* withPool({ url, tenantSetting: "app.org", maxConnections: 1 })(Effect.gen(function*() {
      yield* Effect.all([add("a"), asTenant(tenantB)(add("b"))])
      yield* Copy.write(Part, Stream.make({ name: "c" }))
      expect(yield* Effect.all([found, names])).toEqual([2, []])
      const both = query("SELECT current_setting('app.org') = current_setting('picard.tenant') AS same")
      const meddle = query("SET LOCAL app.org = ''")
      expect(yield* Transaction.run(Effect.all([asTenant(tenantB)(names), meddle, names, meddle, names, both])))
        .toEqual([["b"], [], ["a", "c"], [], ["a", "c"], [{ same: true }]])
    }))
  })

  test.live("check warns of a setting that the client does not set, in a function too", function*() {
    yield* query(`CREATE FUNCTION org() RETURNS uuid LANGUAGE sql AS $$ SELECT ${ORG} $$`)
    yield* secure("part", "org()")
    expect(yield* Tables.check([Part]))
      .toEqual([{ severity: "warning", table: "part", message: expect.stringContaining(`tenantSetting: "app.org"`) }])
    for (const options of [{ tenantSetting: "App.Org" }, { onConnect: (sql) => sql`SET app.org = 'x'` }]) {
      expect(yield* withPool(options)(Tables.check([Part]))).toEqual([])
    }
  })

  test.live("is refused if it is the server's own, or would never be set", function*() {
    for (const options of [{ tenantSetting: "role" }, { tenantSetting: "app.org", rowLevelSecurity: false }]) {
      expect((yield* Effect.flip(withPool(options)(Effect.void))).message).toContain("tenantSetting")
    }
  })

  test.live("is a key of the command's config file", function*() {
    const options = { env: { DATABASE_URL: yield* secure("ship") } }
    expect((yield* (yield* project()).run("check --strict", options)).stdout).toContain("reads the setting app.org")
    const { run } = yield* project({}, { tenantSetting: "app.org" })
    expect((yield* run("check --strict", options)).code).toBe(0)
    yield* run("deploy Ship ships.yaml", options)
    expect(JSON.parse((yield* run("export Ship", options)).stdout)).toHaveLength(2)
  })
}, [postgres])
