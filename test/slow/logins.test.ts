import { afterAll, beforeAll, expect, it } from "@effect/vitest"
import { ConfigProvider, Effect, Redacted } from "effect"
import { Layers } from "effect-picard"
import { chmodSync, mkdtempSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { on } from "../layers/connection/support.ts"
import { column } from "../layers/store/support.ts"
import { execute } from "../support/admin.ts"
import { startServer } from "../support/server.ts"

let server, home
beforeAll(async () => {
  ;[server, home] = [await startServer(), mkdtempSync(join(tmpdir(), "picard-home-"))]
  const roles = [String.raw`CREATE ROLE "a:b" LOGIN PASSWORD 'p:\w'`, "CREATE ROLE turning LOGIN PASSWORD 'one'"]
  await Effect.runPromise(execute(server.url, ...roles, `CREATE SCHEMA "My App"`))
})
afterAll(() => {
  rmSync(home, { recursive: true })
  return server.stop()
})

const write = (name, ...lines) => {
  writeFileSync(join(home, name), lines.join("\r\n"), { mode: 0o600 })
  return join(home, name)
}
const user = Effect.match(column("SELECT current_user::text"), {
  onSuccess: ([name]) => name,
  onFailure: ({ reason }) => reason._tag
})
const withEnv = (env) =>
  Effect.provideService(
    on(Layers.postgresConfig())(user),
    ConfigProvider.ConfigProvider,
    ConfigProvider.fromEnv({ env })
  )
const address = () => `host=127.0.0.1 port=${server.port} dbname=postgres`

it.live("a password comes from the first line that fits, in a file that only its owner can use", () =>
  Effect.gen(function*() {
    const path = write(
      ".pgpass",
      "#*:*:*:*:wrong",
      "127.0.0.1:1:*:*:wrong",
      "*:*:other:*:wrong",
      String.raw`\*:*:*:*:wrong`,
      "short:line",
      String.raw`127.0.0.1:${server.port}:*:a\:b:p\:\\w`,
      "*:*:*:*:wrong"
    )
    const DATABASE_URL = `${address()} user=a:b`
    expect(yield* withEnv({ DATABASE_URL, HOME: home })).toBe("a:b")
    expect(yield* withEnv({ DATABASE_URL, PGPASSFILE: path })).toBe("a:b")
    expect(yield* withEnv({ DATABASE_URL, HOME: home, PGPASSWORD: "wins" })).toBe("AuthenticationError")
    expect(yield* withEnv({ DATABASE_URL, HOME: home, PGPASSFILE: join(home, "none") })).toBe("AuthenticationError")
    chmodSync(path, 0o640)
    expect(yield* withEnv({ DATABASE_URL, HOME: home })).toBe("AuthenticationError")
  }))

it.live("a changed password file serves the next connection", () =>
  Effect.suspend(() => {
    const url = Redacted.make(`${address()} user=turning passfile=${write("turning", "*:*:*:*:one")}`)
    return on(Layers.postgres({ url, connectionTTL: 0 }))(Effect.gen(function*() {
      expect(yield* user).toBe("turning")
      yield* execute(server.url, "ALTER ROLE turning PASSWORD 'two'")
      expect(yield* user).toBe("AuthenticationError")
      write("turning", "*:*:*:*:two")
      expect(yield* user).toBe("turning")
    }))
  }))

it.live("a service wins over variables, and gives way to the string", () =>
  Effect.gen(function*() {
    const lines = ["[other]", "port=1", "[app]", "# ours", ...address().split(" "), "user=a:b", "password=p:\\w", "[z]"]
    write(".pg_service.conf", ...lines, "port=1")
    expect(yield* withEnv({ HOME: home, PGSERVICE: "app", PGUSER: "nobody" })).toBe("a:b")
    expect(yield* withEnv({ HOME: home, DATABASE_URL: `${server.url}?service=app` })).toBe("postgres")
  }))

it.live("Prisma's schema is the search path", () =>
  Effect.gen(function*() {
    const url = Redacted.make(`${server.url}?schema=My%20App&connection_limit=1&pgbouncer=true&work_mem=7MB`)
    expect(yield* on(Layers.postgres({ url }))(column("SELECT current_schema() || current_setting('work_mem')")))
      .toEqual(["My App7MB"])
  }))
