import { PgClient } from "@effect/sql-pg"
import { Context, Effect, Layer, Redacted } from "effect"
import { Layers } from "effect-picard"
import { randomUUID } from "node:crypto"
import { expect, inject } from "vitest"
import { execute, housekeep, uniqueName } from "./admin.ts"
import { type Role, roleFor, withLogin } from "./privileges.ts"

/** The schema that a test runs in. Any client or child process given `url` works in it too, with no pooler. */
export class TestSchema extends Context.Service<TestSchema, {
  readonly name: string
  /** In a restricted run, it logs in as the role of the test's file. */
  readonly url: string
  /** The same with all rights, to set the test up. */
  readonly adminUrl: string
}>()("effect-picard/test/TestSchema") {}

/** This worker's database. */
export const databaseUrl = (): string => inject("postgresUrls")[Number(process.env.VITEST_POOL_ID) - 1]

export const withSearchPath = (databaseUrl: string, schema: string) => {
  const url = new URL(databaseUrl)
  const options = `${url.searchParams.get("options") ?? ""} -c search_path=${schema},extensions`
  url.searchParams.set("options", options.trim())
  // libpq does not read "+" as a space.
  url.search = url.search.replaceAll("+", "%20")
  return url.href
}

/** The role of a test that needs another than its file's. "superuser" is for tests whose own SQL changes roles. */
export const TestRole = Context.Reference<Role | "superuser" | undefined>("effect-picard/test/TestRole", {
  defaultValue: () => undefined
})

/** `url` for one of the roles of a restricted run. In any other run it stays as it is. */
export const urlAs = (url: string, role: Role | "superuser" = roleFor(expect.getState().testPath!)) => {
  const prefix = inject("rolePrefix")
  return prefix === undefined || role === "superuser" ? url : withLogin(url, `${prefix}_${role}`, prefix)
}

/** A new, empty schema, dropped with its contents when the scope closes. */
const schema = Effect.gen(function*() {
  const url = databaseUrl()
  const name = uniqueName()
  yield* Effect.acquireRelease(
    housekeep(url, `CREATE SCHEMA ${name}`),
    () => housekeep(url, `DROP SCHEMA IF EXISTS ${name} CASCADE`)
  )
  const adminUrl = withSearchPath(url, name)
  return TestSchema.of({ name, url: urlAs(adminUrl, yield* TestRole), adminUrl })
})

/** PgBouncer 1.18 refuses a URL's `options`, so the search path comes with a role that is made for the schema. */
const throughPooler = Effect.fnUntraced(function*(name: string, port: number) {
  const direct = databaseUrl()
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
