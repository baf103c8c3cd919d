import { expect } from "@effect/vitest"
import { Effect } from "effect"
import { execute, uniqueName } from "../support/admin.ts"
import { postgres, TestSchema } from "../support/databases.ts"
import { Deck, Ship } from "../support/fleet.ts"
import { createTables, key, suite, tenantA } from "../support/harness.ts"
import { project } from "./fixtures/project.ts"

suite("the command under row-level security", [], (test) => {
  test("sees its tenant's rows, and refuses to rekey or migrate those that it cannot see", function*() {
    yield* createTables([Ship, Deck], { policies: true })
    const [role, { adminUrl, name, url }] = [uniqueName(), yield* TestSchema]
    yield* Effect.acquireRelease(
      execute(
        adminUrl,
        `CREATE ROLE ${role} LOGIN PASSWORD '${role}'`,
        `GRANT USAGE, CREATE ON SCHEMA ${name} TO ${role}`,
        `GRANT ALL ON ALL TABLES IN SCHEMA ${name} TO ${role}`
      ),
      () => Effect.orDie(execute(adminUrl, `DROP OWNED BY ${role}`, `DROP ROLE ${role}`))
    )
    const { run } = yield* project({ "migrations/1_all.sql": "UPDATE ship SET class = 'tug';" })
    const env = { DATABASE_URL: Object.assign(new URL(url), { username: role, password: role }).href }
    expect(yield* run("deploy Ship ships.yaml", { env })).toMatchObject({ code: 0, stderr: "" })
    expect((yield* run("plan Ship ships.yaml", { env })).stdout).toContain("4 unchanged")
    expect(JSON.parse((yield* run("export Ship", { env })).stdout)).toHaveLength(2)

    const ring = { env: { ...env, PICARD_KEY_RING: `v1:${key}` } }
    expect(yield* run("rekey", ring)).toMatchObject({ code: 5, stderr: expect.stringContaining("hides the tenants") })
    expect((yield* run(`rekey --tenant ${tenantA}`, ring)).stdout).toContain("1 row in 1 tenant.")

    const migrated = yield* run("migrate up", { env })
    expect(migrated.code).not.toBe(0)
    expect(migrated.stderr).toMatch(/1_all.sql:1: .*row-level security/)
  })
}, [postgres])
