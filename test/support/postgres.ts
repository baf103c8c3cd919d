import { PgClient } from "@effect/sql-pg"
import { Context, Effect, Layer, Redacted } from "effect"
import { Layers } from "effect-picard"
import { randomUUID } from "node:crypto"
import { inject } from "vitest"
import { execute, uniqueName } from "./admin.ts"

/** The schema that a test runs in. Any client or child process given `url` works in it too, with no pooler. */
export class TestSchema extends Context.Service<TestSchema, {
  readonly name: string
  readonly url: string
}>()("effect-picard/test/TestSchema") {}

export const withSearchPath = (databaseUrl: string, schema: string) => {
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

/** PgBouncer 1.18 refuses a URL's `options`, so the search path comes with a role that is made for the schema. */
const throughPooler = Effect.fnUntraced(function*(name: string, port: number) {
  const direct = inject("postgresUrl")
  const password = randomUUID()
  yield* Effect.acquireRelease(
    execute(
      direct,
      `CREATE ROLE ${name} SUPERUSER LOGIN PASSWORD '${password}'`,
      `ALTER ROLE ${name} SET search_path = ${name}, extensions`
    ),
    () =>
      Effect.orDie(
        execute(direct, `REASSIGN OWNED BY ${name} TO CURRENT_USER`, `DROP OWNED BY ${name}`, `DROP ROLE ${name}`)
      )
  )
  const url = `postgres://${name}:${password}@127.0.0.1:${port}${new URL(direct).pathname}`
  return { url: Redacted.make(url), prepare: false }
})

/** The options of a pool on the test's schema, with `options` over the defaults. */
const routed = Effect.fnUntraced(function*(options: Omit<PgClient.PgPoolConfig, "url">) {
  const { name, url } = yield* TestSchema
  const port = inject("poolerPort")
  const route = port === undefined ? { url: Redacted.make(url) } : yield* throughPooler(name, port)
  return { maxConnections: 10, ...options, ...route }
})

const inNewSchema = <A, E>(pool: Layer.Layer<A, E, TestSchema>) =>
  Layer.provideMerge(pool, Layer.effect(TestSchema, schema))

/** A pool on a new schema. */
const layerWith = (options: Omit<PgClient.PgPoolConfig, "url">) =>
  Layer.unwrap(Effect.map(routed(options), Layers.postgres)).pipe(inNewSchema)

export const postgres = { name: "PostgreSQL", layer: layerWith({}), layerWith, schema } as const

/** A client that the library did not make, and so cannot pipeline. */
export const driverClient = {
  name: "the driver's own client",
  layer: PgClient.layerFrom(Effect.flatMap(routed({}), PgClient.make)).pipe(inNewSchema)
} as const
