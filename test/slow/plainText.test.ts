import { afterAll, beforeAll, expect } from "@effect/vitest"
import { Effect, Layer, Redacted, Schema, Stream } from "effect"
import { Field, Layers, Model, Store } from "effect-picard"
import * as Replication from "effect-picard/replication"
import { named } from "../deploy/helpers.ts"
import { key, query, suite, tenantA } from "../support/harness.ts"
import { startServer } from "../support/server.ts"

let server
beforeAll(async () => void (server = await startServer({ wal_level: "logical" })))
afterAll(() => server.stop())

const logical = {
  name: "a server with logical replication",
  layer: Layer.suspend(() => Layers.postgres({ url: Redacted.make(server.url) }))
}

const Safe = Model.table("safe", {
  ...named,
  pin: Schema.String.pipe(Field.encryptedWith({ plainText: "read", boundTo: { table: "box" } }))
})

const withRing = Effect.provide(Layers.keyRing({ current: "one", keys: { one: Redacted.make(key) } }))

suite("replication", [Safe], ({ live: test }) => {
  test("reads a column while it is encrypted, as a role with only REPLICATION and SELECT", function*() {
    yield* Replication.createSlot(Safe, "safes")
    yield* query("INSERT INTO safe (organization_id, name, pin) VALUES ($1, 'a', 'plain')", [tenantA])
    expect(yield* withRing(Store.use((store) => store.rekey(Safe)))).toBe(1)
    yield* query("CREATE ROLE follower LOGIN REPLICATION PASSWORD 'follower'")
    yield* query("GRANT SELECT ON safe TO follower")
    const url = Object.assign(new URL(server.url), { username: "follower", password: "follower" }).href
    const changes = yield* Stream.runCollect(Stream.take(Replication.changes(Safe, "safes"), 2)).pipe(
      withRing,
      Effect.provide(Layers.postgres({ url: Redacted.make(url) }))
    )
    expect(changes.map(({ row }) => row.pin)).toEqual(["plain", "plain"])
  })
}, [logical])
