import { Effect, Layer, Redacted } from "effect"
import { Layers, Store } from "effect-picard"
import { once } from "node:events"
import { connect, createServer } from "node:net"
import { endingItsFibers, stack } from "../../support/harness.ts"
import { postgres, TestSchema } from "../../support/postgres.ts"
import { column, Part } from "../store/support.ts"

export const add = (name) => Store.use((store) => store.create(Part, { name }))
export const names = column("SELECT name FROM part ORDER BY name")

/** For `suite`: `Layers.postgres` with `options`, on a new schema. */
export const through = (options = {}) => [{
  name: postgres.name,
  layer: Layer.unwrap(TestSchema.useSync(({ url }) => Layers.postgres({ url: Redacted.make(url), ...options }))).pipe(
    Layer.provideMerge(Layer.effect(TestSchema, postgres.schema))
  )
}]

/** Runs an effect on `layer`, with services of its own. */
export const on = (layer) => (effect) => Effect.provide(endingItsFibers(effect), stack(layer), { local: true })

/** Runs an effect on a second pool to the test's schema. */
export const withPool = (options) => (effect) =>
  TestSchema.use(({ url }) => on(Layers.postgres({ url: Redacted.make(url), ...options }))(effect))

/** A loopback server that hands each connection to `handle`, until the scope ends. Gives its port. */
export const listener = (handle) =>
  Effect.gen(function*() {
    const sockets = new Set()
    const server = createServer((socket) => handle(sockets.add(socket) && socket.on("error", () => {})))
    yield* Effect.promise(() => once(server.listen(0, "127.0.0.1"), "listening"))
    yield* Effect.addFinalizer(() => Effect.sync(() => server.close() && sockets.forEach((socket) => socket.destroy())))
    return server.address().port
  })

/** A proxy to the test's server. `cut(pattern, times)` loses the answers to that many statements that match. */
export const lossy = Effect.gen(function*() {
  const target = new URL((yield* TestSchema).url)
  const state = { pattern: /$^/, left: 0, seen: 0 }
  const port = yield* listener((client) => {
    const server = connect(Number(target.port || 5432), target.hostname).on("error", () => {})
    let doomed = false
    client.on("close", () => server.destroy()).on("data", (chunk) => {
      if (state.pattern.test(chunk.toString("latin1"))) doomed = ++state.seen <= state.left
      server.write(chunk)
    })
    server.on("close", () => client.destroy()).on("data", (chunk) => doomed ? client.destroy() : client.write(chunk))
  })
  return {
    options: { host: "127.0.0.1", port, prepare: false, ssl: false },
    cut: (pattern, times = 1) => Object.assign(state, { pattern, left: times, seen: 0 }),
    seen: () => state.seen
  }
})
