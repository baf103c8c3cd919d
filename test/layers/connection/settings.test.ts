import { PgClient } from "@effect/sql-pg"
import { describe, expect, it } from "@effect/vitest"
import { Config, ConfigProvider, Duration, Effect, Redacted } from "effect"
import { Database, Layers } from "effect-picard"
import * as Pglite from "effect-picard/pglite"
import { inspect } from "node:util"
import { suite } from "../../support/harness.ts"
import { TestSchema } from "../../support/postgres.ts"
import { column } from "../store/support.ts"
import { on, through } from "./support.ts"

// Building a layer opens no connection, so the hosts named here are never looked up.
const settings = (layer) =>
  PgClient.PgClient.useSync(({ config }) => ({
    ...config,
    password: config.password && Redacted.value(config.password)
  }))
    .pipe(Effect.provide(layer))
const of = (text, options = {}) => settings(Layers.postgres({ url: Redacted.make(text), ...options }))
const withEnv = (env) => Effect.provideService(ConfigProvider.ConfigProvider, ConfigProvider.fromEnv({ env }))

describe("A connection string", () => {
  it.effect.each([
    ["postgres://u:p%40%2F+@db.invalid:6543/my%20app", {
      username: "u",
      password: "p@/+",
      port: 6543,
      database: "my app"
    }],
    ["postgresql://u:a@b#c@[::1]/app", { password: "a@b#c", host: "::1", port: 5432 }],
    ["postgres://u@%2Fnone/app?sslmode=require", { host: "/none", ssl: false }],
    ["postgres://u@/app?host=db.invalid&user=me@there", { host: "db.invalid", username: "me@there" }],
    ["postgres://u@db.invalid?options=-c%20a.b=1+-c+a.c=2", { startupOptions: "-c a.b=1 -c a.c=2" }],
    ["host=db.invalid  port = 7 dbname=app\nuser=u", { host: "db.invalid", port: 7, database: "app", username: "u" }],
    [String.raw`user=u password='it\'s \\ a=b' dbname=a\ b`, { password: String.raw`it's \ a=b`, database: "a b" }],
    ["user=u dbname='' password=", { database: undefined, password: undefined, host: "localhost", ssl: false }],
    ["user=u search_path=app channel_binding=prefer", { startupParameters: { search_path: "app" } }],
    ["user=u connect_timeout=3 keepalives_idle=9", {
      connectTimeout: Duration.seconds(3),
      keepAlive: Duration.seconds(9)
    }],
    ["user=u connect_timeout=0 fallback_application_name=x", {
      connectTimeout: Duration.infinity,
      applicationName: "x"
    }]
  ])("is read: %s", ([text, expected]) =>
    Effect.map(of(text), (config) => {
      expect(config).toMatchObject(expected)
      expect(config.url).toBeUndefined()
    }))

  const unchecked = { rejectUnauthorized: false }
  it.effect.each([
    ["Neon", "h.invalid/neondb?sslmode=require&channel_binding=require&options=endpoint%3Dep-1", {
      ssl: { rejectUnauthorized: true },
      startupOptions: "endpoint=ep-1"
    }],
    ["Supabase", "h.invalid:6543/postgres?sslmode=require&supa=base-pooler.x&pgbouncer=true&schema=public", {
      ssl: unchecked,
      prepare: false
    }],
    ["Heroku", "h.invalid:5432/d1?sslmode=no-verify", { ssl: unchecked }],
    ["Azure", "h.invalid/app?ssl=true", { ssl: unchecked, sslOptional: false }],
    ["RDS", "h.invalid/app?sslmode=verify-full&ssl=true", { ssl: { rejectUnauthorized: true } }],
    ["Cloud SQL", "localhost/app?host=/cloudsql/project:region:db", { host: "/cloudsql/project:region:db" }],
    ["Prisma", "h.invalid/app?connection_limit=5&pool_timeout=2&socket_timeout=3&sslaccept=strict", {
      maxConnections: 5,
      acquireTimeout: Duration.seconds(2),
      ssl: { rejectUnauthorized: true }
    }],
    ["libpq", "h.invalid/app?keepalives_interval=1&keepalives_count=2&sslsni=1&client_encoding=auto", { ssl: false }],
    ["several hosts", "[::1]:7,h.invalid/app?target_session_attrs=primary", { host: "::1", port: 7 }]
  ])(
    "from %s is understood, and sends the server no setting",
    ([, rest, expected]) =>
      Effect.map(of(`postgresql://u.ref:p@${rest}`), (config) => {
        expect(config).toMatchObject(expected)
        expect(config.startupParameters).toEqual({})
      })
  )

  it.effect("gives way to options", () =>
    Effect.map(
      of("host=a.invalid user=u sslmode=require a.b=1", {
        host: "b.invalid",
        ssl: false,
        startupParameters: { "a.b": "2" }
      }),
      (config) => expect(config).toMatchObject({ host: "b.invalid", ssl: false, startupParameters: { "a.b": "2" } })
    ))

  it.effect.each([
    ["", "is empty"],
    ["mysql://u:hunter2@db.invalid/app", "expected postgres://"],
    ["postgres://u:hunter2/x@db.invalid/app", "Percent-encode"],
    ["postgres://u:12?hunter2@db.invalid/app", "Percent-encode"],
    ["postgres://u:hunter2%@db.invalid/app", "starts no escape"],
    ["postgres://u:hunter2", "port must be"],
    ["password='hunter2", "single quotes"],
    ["password=my hunter2", "single quotes"],
    ["password=hunter2 port=70000", "port must be"],
    ["password=hunter2 host=a.invalid,b.invalid port=1,2,3", "3 ports for 2 hosts"],
    ["password=hunter2 sslmode=yes", "sslmode must be one of"],
    ["password=hunter2 sslmode=verify-ca", "sslrootcert must be a file"],
    ["sslmode=require sslrootcert=system", "use verify-full"],
    ["sslcert=x", "both sslcert and sslkey"],
    ["sslrootcert=/none/hunter2", "sslrootcert cannot be read (ENOENT)"],
    ["password=hunter2 channel_binding=require", "cannot honour channel_binding"],
    ["password=hunter2 target_session_attrs=writer", "target_session_attrs must be one of"],
    ["password=hunter2 channel_binding=require sslmode=prefer", "cannot honour channel_binding"],
    ["password=hunter2 ssl=yes", "ssl must be one of"],
    ["password=hunter2 ssl=true sslmode=disable", "disagree"],
    ["password=hunter2 connection_limit=0", "connection_limit must be"],
    ["password=hunter2 service=app servicefile=/none", "service is not in /none"]
  ])("is refused without its secret: %s", ([text, message]) =>
    Effect.map(Effect.flip(of(text)), (error) => {
      expect(error.message).toContain(message)
      expect(inspect(error, { depth: null }) + JSON.stringify(error)).not.toContain("hunter2")
    }))
})

describe("Options", () => {
  it.effect.each([
    [{ rowLevelSecurty: true }, `Did you mean "rowLevelSecurity"?`],
    [{ connectionString: "postgres://u:hunter2@db.invalid" }, "there is no option connectionString"],
    [{ replica: { hots: "replica.invalid" } }, `replica's connection settings: there is no option hots`],
    [{ replica: { metrics: true } }, "there is no option metrics"],
    [{ idleTimeout: "soon" }, "idleTimeout must be a duration"],
    [{ maxConnections: 0 }, "maxConnections must be a whole number from 1"],
    [{ password: "hunter2" }, "password must be wrapped in Redacted.make"],
    [{ rowLevelSecurity: "false" }, "rowLevelSecurity must be true or false"],
    [{ circuitBreaker: { probeIntervall: 1 } }, `Did you mean "probeInterval"?`],
    [{ circuitBreaker: { probeInterval: 0 } }, "more than zero"],
    [{ retryReads: 3 }, "retryReads must be a Schedule"]
  ])(
    "are refused when the layer is built: %j",
    ([options, message]) =>
      Effect.map(Effect.flip(of("host=db.invalid user=u", options)), (error) => {
        expect([error._tag, error.message]).toEqual(["SqlError", expect.stringContaining(message)])
        expect(inspect(error, { depth: null })).not.toContain("hunter2")
      })
  )

  it.effect("of the embedded database and of logQueries are checked too", () =>
    Effect.map(Effect.flip(Effect.provide(Effect.void, Pglite.layer({ datadir: "data" }))), (error) => {
      expect(error.message).toContain(`Did you mean "dataDir"?`)
      expect(() => Database.logQueries({ slo: 1 })).toThrow(`Did you mean "slow"?`)
    }))
})

describe("postgresConfig", () => {
  const env = {
    PGHOST: "env.invalid",
    PGPORT: "7",
    PGUSER: "env",
    PGPASSWORD: "pw",
    PGAPPNAME: "",
    PGSSLMODE: "require"
  }

  it.effect("fills what DATABASE_URL leaves open from the PG variables", () =>
    Effect.gen(function*() {
      const config = yield* settings(Layers.postgresConfig({ maxConnections: Config.Int("POOL") })).pipe(
        withEnv({ ...env, POOL: "3", DATABASE_URL: "postgres://u@url.invalid/app" })
      )
      expect(config).toMatchObject({ host: "url.invalid", port: 7, username: "u", password: "pw", maxConnections: 3 })
      expect(config).toMatchObject({ ssl: { rejectUnauthorized: false }, applicationName: undefined })
    }))

  it.effect("ignores DATABASE_URL when the options name a server", () =>
    settings(Layers.postgresConfig({ host: Config.succeed("own.invalid"), port: undefined })).pipe(
      withEnv({ ...env, DATABASE_URL: "postgres://u@url.invalid/app" }),
      Effect.map((config) =>
        expect(config).toMatchObject({ host: "own.invalid", username: "env", database: undefined })
      )
    ))

  it.effect("asks for DATABASE_URL when nothing names a server", () =>
    Effect.flip(settings(Layers.postgresConfig())).pipe(
      withEnv({ PGPASSWORD: "pw" }),
      Effect.map((error) =>
        expect([error._tag, error.message]).toEqual(["ConfigError", expect.stringContaining("DATABASE_URL")])
      )
    ))
})

suite("Connecting", [], (test) => {
  const session = column("SELECT concat_ws(' ', current_setting('application_name'), current_setting('work_mem'))")
  const parts = Effect.flatMap(TestSchema, ({ url }) => of(url))

  test.live("works from a keyword string, and from the PG variables alone", function*() {
    const { database, host, password = "", port, username } = yield* parts
    const text = `host=${host} port=${port} dbname=${database} user=${username} password='${password}'`
    const url = Redacted.make(`${text} application_name='my app' work_mem=7MB`)
    expect(yield* on(Layers.postgres({ url }))(session)).toEqual(["my app 7MB"])
    const env = { PGHOST: host, PGPORT: String(port), PGDATABASE: database, PGUSER: username, PGPASSWORD: password }
    const fromEnv = on(Layers.postgresConfig())(session)
    expect(yield* withEnv({ ...env, PGAPPNAME: "env", PGOPTIONS: "-c work_mem=9MB" })(fromEnv)).toEqual(["env 9MB"])
  })

  test.live("names a parameter that the server does not know", function*() {
    const { url } = yield* TestSchema
    const wrong = Redacted.make(`${url}${url.includes("?") ? "&" : "?"}conection_limit=1`)
    const error = yield* Effect.flip(on(Layers.postgres({ url: wrong, circuitBreaker: true }))(Database.health))
    expect([error.reason._tag, error.message]).toEqual(["Connection", expect.stringContaining("conection_limit")])
    expect(error.message).not.toMatch(/Tables.create|breaker/)
  })

  test.live("fails on a wrong login without showing the password", function*() {
    const { host, port } = yield* parts
    const url = Redacted.make(`postgres://nobody_at_all:hunter2@${host}:${port}/postgres`)
    const error = yield* Effect.flip(on(Layers.postgres({ url }))(Database.health))
    expect([error.reason._tag, error.code.slice(0, 2)]).toEqual(["Connection", "28"])
    expect(inspect(error, { depth: null })).not.toContain("hunter2")
  })
}, through())
