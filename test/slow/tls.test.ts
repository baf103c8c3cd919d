import { afterAll, beforeAll, expect, it } from "@effect/vitest"
import { ConfigProvider, Effect, Fiber, Redacted, Stream } from "effect"
import { Database, Layers } from "effect-picard"
import * as Copy from "effect-picard/copy"
import { SqlClient } from "effect/sql/SqlClient"
import { execFileSync } from "node:child_process"
import { appendFileSync, chmodSync, chownSync, readFileSync, statSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { on } from "../layers/connection/support.ts"
import { column } from "../layers/store/support.ts"
import { execute } from "../support/admin.ts"
import { query } from "../support/harness.ts"
import { startServer } from "../support/server.ts"

let secure, plain

const file = (name) => join(secure.dataDir, name)

const certify = (name, ...more) =>
  execFileSync("openssl", [
    ..."req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -days 2".split(" "),
    ...`-subj /CN=${name} -keyout ${name}.key -out ${name}.crt`.split(" "),
    ...more.join(" ").split(" ")
  ], { cwd: secure.dataDir, stdio: "pipe" })

beforeAll(async () => {
  const settings = { listen_addresses: "localhost" }
  ;[secure, plain] = await Promise.all([startServer(settings), startServer(settings)])
  const signed = "-CA ca.crt -CAkey ca.key -addext basicConstraints=CA:FALSE"
  certify("ca", "-nodes")
  certify("stranger", "-nodes")
  // It names localhost and not 127.0.0.1, so one server is both the right host and the wrong one.
  certify("server", signed, "-nodes -addext subjectAltName=DNS:localhost")
  certify("client", signed, "-passout pass:hunter2")
  const { gid, uid } = statSync(secure.dataDir)
  for (const name of ["ca.crt", "server.crt", "server.key"]) chownSync(file(name), uid, gid)
  chmodSync(file("server.key"), 0o600)
  await Effect.runPromise(execute(secure.url, "CREATE ROLE client LOGIN"))
  writeFileSync(file("pg_hba.conf"), "hostssl all client all cert\nhost all postgres all scram-sha-256\n")
  appendFileSync(file("postgresql.conf"), "ssl = on\nssl_ca_file = 'ca.crt'\n")
  await secure.restart()
})

afterAll(() => Promise.all([secure?.stop(), plain?.stop()]))

const ENCRYPTED = "SELECT CASE WHEN ssl THEN 'encrypted' ELSE 'plain' END FROM pg_stat_ssl WHERE pid = pg_backend_pid()"
const attempt = (layer) =>
  on(layer)(Effect.andThen(Database.health, column(ENCRYPTED))).pipe(
    Effect.match({ onSuccess: ([how]) => how, onFailure: ({ message }) => message })
  )
const layerOf = (server, settings, options = {}) =>
  Layers.postgres({ url: Redacted.make(`${server.url}?${settings.replace(/\w+\.(?:crt|key)/g, file)}`), ...options })

const CLIENT = "user=client&sslcert=client.crt&sslkey=client.key"

it.live.each([
  ["", /^plain$/, /^plain$/],
  ["sslmode=disable", /^plain$/, /^plain$/],
  ["sslmode=allow", /^encrypted$/, /^plain$/],
  ["sslmode=prefer", /^encrypted$/, /^plain$/],
  ["sslmode=prefer&sslrootcert=stranger.crt", /certificate/, /^plain$/],
  ["ssl=true", /^encrypted$/],
  ["sslmode=require&sslsni=0&ssl_min_protocol_version=TLSv1.3", /^encrypted$/],
  ["sslmode=require&channel_binding=require&host=localhost", /certificate/],
  ["sslmode=require&channel_binding=require&host=localhost&sslrootcert=ca.crt", /^encrypted$/],
  ["sslaccept=strict&sslcert=ca.crt&host=localhost", /^encrypted$/],
  ["sslmode=require", /^encrypted$/],
  ["sslmode=require&sslrootcert=ca.crt", /^encrypted$/],
  ["sslmode=require&sslrootcert=stranger.crt", /certificate/],
  ["sslmode=verify-ca&sslrootcert=ca.crt", /^encrypted$/],
  ["sslmode=verify-ca&sslrootcert=stranger.crt", /certificate/],
  ["sslmode=verify-full&sslrootcert=ca.crt&host=localhost", /^encrypted$/],
  ["sslmode=verify-full&sslrootcert=ca.crt", /does not match/],
  ["sslmode=verify-full&host=localhost", /certificate/],
  ["sslrootcert=system&host=localhost", /certificate/],
  ["sslrootcert=ca.crt", /does not match/],
  ["sslmode=require&user=client", /requires a valid client certificate/],
  [`${CLIENT}&sslpassword=hunter2`, /^encrypted$/],
  [`${CLIENT}&sslpassword=hunter3`, /^(?!.*hunter).*Check sslcert, sslkey and sslpassword/, /sslpassword/]
])(
  "%s: with a server that has TLS, and with one that has none",
  ([settings, withTls, without = /refused TLS/]) =>
    Effect.gen(function*() {
      expect(yield* attempt(layerOf(secure, settings))).toMatch(withTls)
      expect(yield* attempt(layerOf(plain, settings))).toMatch(without)
    })
)

it.live("a client certificate still works after a COPY", () =>
  on(layerOf(secure, `${CLIENT}&sslpassword=hunter2`, { connectionTTL: 0 }))(Effect.gen(function*() {
    const copy = Stream.mkString(Stream.decodeText(Copy.readRaw((yield* SqlClient)`SELECT 1`)))
    expect(yield* Effect.all([copy, copy, column(ENCRYPTED)])).toEqual(["1\n", "1\n", ["encrypted"]])
  })))

it.live("TLS comes from the PG variables, or from the ssl option", () =>
  Effect.gen(function*() {
    const env = { DATABASE_URL: secure.url, PGSSLMODE: "verify-ca", PGSSLROOTCERT: file("ca.crt") }
    const provider = ConfigProvider.fromEnv({ env })
    expect(yield* Effect.provideService(attempt(Layers.postgresConfig()), ConfigProvider.ConfigProvider, provider))
      .toBe("encrypted")
    expect(yield* attempt(layerOf(secure, "host=localhost", { ssl: { ca: readFileSync(file("ca.crt")) } })))
      .toBe("encrypted")
  }))

it.live.each(["secure", "plain"])(
  "prefer carries large values, a cancel and a lost connection: %s",
  (name) =>
    on(layerOf(name === "secure" ? secure : plain, "sslmode=prefer", { maxConnections: 1 }))(Effect.gen(function*() {
      const large = "x".repeat(20_000_000)
      expect((yield* column("SELECT $1::text", [large]))[0] === large).toBe(true)
      const watch = on(layerOf(name === "secure" ? secure : plain, "sslmode=disable"))
      const sleepers = (n) =>
        watch(Effect.repeat(query("SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep'"), {
          until: (rows) => rows.length === n
        }))
      const sleeping = yield* Effect.forkChild(query("SELECT pg_sleep(3600)::text"))
      yield* Effect.all([sleepers(1), Fiber.interrupt(sleeping), sleepers(0)])
      yield* Effect.flip(query("SELECT pg_terminate_backend(pg_backend_pid())"))
      expect(yield* column(ENCRYPTED)).toEqual([name === "secure" ? "encrypted" : "plain"])
    }))
)
