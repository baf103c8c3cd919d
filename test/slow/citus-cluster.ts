/** Tests on the Citus cluster of CITUS_URL, which check the route of every statement that the library sends. */
import { expect, it } from "@effect/vitest"
import { Effect, Layer, Redacted } from "effect"
import { Layers, Tables } from "effect-picard"
import { captureSql } from "effect-picard/testing"
import { SqlClient } from "effect/sql/SqlClient"
import { afterAll, beforeAll } from "vitest"
import { uuid } from "../layers/store/support.ts"
import { execute, uniqueName } from "../support/admin.ts"
import { asTenant, stack } from "../support/harness.ts"
import { withSearchPath } from "../support/postgres.ts"

/**
 * Runs `effect`, and has Citus explain each of its statements: one task, all of it on the worker. Inserts are left to
 * the connection's setting, as their rows pass through the coordinator, and Citus cannot explain them with parameters.
 */
export const routed = Effect.fnUntraced(function*(effect) {
  const sql = yield* SqlClient
  const { result, statements } = yield* captureSql(effect)
  const onTables = statements.filter(({ text }) => /(?:FROM|INTO|UPDATE) "(?!cursor )/.test(text))
  expect(onTables).not.toEqual([])
  for (const { parameters, text } of onTables.filter(({ text }) => !text.includes("INSERT INTO"))) {
    const plan = (yield* sql.unsafe(`EXPLAIN ${text.replace(/^DECLARE .*? FOR /, "")}`, parameters).values).join("\n")
    expect([plan.match(/Task Count: \d+/g), plan.includes("Distributed Subplan")], text).toEqual([
      ["Task Count: 1"],
      false
    ])
  }
  return result
})

/** Distributes `models` in a new schema. Each test then has a tenant of its own, whose id its body is given. */
export const onCluster = (clusterUrl: string, models, tableOptions = {}) => {
  const schema = uniqueName()
  const client = (options = {}) =>
    Layers.postgres({
      distributed: true,
      url: Redacted.make(withSearchPath(clusterUrl, schema)),
      maxConnections: 3,
      ...options
    })
  /** Runs `effect` on a client of its own, which may use every shard. */
  const wide = (effect) => Effect.provide(effect, Layer.fresh(client()))
  const inspect = (text: string) => wide(SqlClient.use((sql) => sql.unsafe(text).values))
  beforeAll(() =>
    execute(clusterUrl, `CREATE SCHEMA ${schema}`).pipe(
      Effect.andThen(Effect.provide(Tables.create(models, { distributed: true, ...tableOptions }), client())),
      Effect.runPromise
    )
  )
  afterAll(() => Effect.runPromise(execute(clusterUrl, `DROP SCHEMA ${schema} CASCADE`)))

  // With this, Citus itself refuses any statement that needs a second shard.
  const strict = () =>
    client({
      startupParameters: { "citus.multi_task_query_log_level": "error", "citus.propagate_set_commands": "local" }
    })
  let tenants = 0
  const test = (title: string, body) => {
    const tenant = uuid(++tenants)
    it.live(title, () => Effect.gen(() => body(tenant)).pipe(asTenant(tenant), Effect.provide(stack(strict()))))
  }
  return { client, inspect, schema, test, wide }
}

/** Tests that each have an empty schema, and a client that may use every shard. The body is given that client's options. */
export const inNewSchema = (clusterUrl: string) => (title: string, body) =>
  it.live(title, () =>
    Effect.gen(function*() {
      const schema = uniqueName()
      yield* Effect.acquireRelease(
        execute(clusterUrl, `CREATE SCHEMA ${schema}`),
        () => Effect.orDie(execute(clusterUrl, `DROP SCHEMA ${schema} CASCADE`))
      )
      const options = { distributed: true, url: Redacted.make(withSearchPath(clusterUrl, schema)) }
      yield* Effect.provide(Effect.scoped(Effect.gen(() => body(options))), stack(Layers.postgres(options)))
    }))
