import { PgClient } from "@effect/sql-pg"
import { Context, Effect, Layer, Redacted } from "effect"
import { inject } from "vitest"
import { execute, uniqueName } from "./admin.ts"

/** The schema that a test runs in. Any client or child process given `url` works in it too. */
export class TestSchema extends Context.Service<TestSchema, {
  readonly name: string
  readonly url: string
}>()("effect-picard/test/TestSchema") {}

const withSearchPath = (databaseUrl: string, schema: string) => {
  const url = new URL(databaseUrl)
  const options = `${url.searchParams.get("options") ?? ""} -c search_path=${schema},extensions`
  url.searchParams.set("options", options.trim())
  // libpq does not read "+" as a space.
  url.search = url.search.replaceAll("+", "%20")
  return url.href
}

/** A new, empty schema, dropped with its contents when the scope closes. */
const schema = Effect.gen(function*() {
  const url = inject("postgresUrl")
  const name = uniqueName()
  yield* Effect.acquireRelease(
    execute(url, `CREATE SCHEMA ${name}`),
    () => Effect.orDie(execute(url, `DROP SCHEMA IF EXISTS ${name} CASCADE`))
  )
  return TestSchema.of({ name, url: withSearchPath(url, name) })
})

/** A pool on a new schema, with `options` over the defaults. */
const layerWith = (options: Omit<PgClient.PgPoolConfig, "url">) =>
  PgClient.layerFrom(
    TestSchema.use(({ url }) => PgClient.make({ maxConnections: 10, ...options, url: Redacted.make(url) }))
  ).pipe(Layer.provideMerge(Layer.effect(TestSchema, schema)))

export const postgres = { name: "PostgreSQL", layer: layerWith({}), layerWith, schema } as const
