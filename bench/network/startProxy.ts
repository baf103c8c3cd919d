import { fork } from "node:child_process"
import { once } from "node:events"
import pg from "pg"
import { summarize } from "../harness/race.mjs"

const DELAY_MILLIS = 1
const PINGS = 200

export interface Proxy {
  /** The same database, through the proxy. */
  readonly through: (url: string) => string
  /** What a round trip was measured to take, over one with no proxy. */
  readonly delayMillis: number
  /** Round trips so far, over all connections. */
  readonly roundTrips: () => Promise<number>
  /** Runs `body` with nothing held back. */
  readonly withoutDelay: (body: () => Promise<void>) => Promise<void>
  readonly stop: () => Promise<void>
}

/** The median time of an empty query. */
const ping = async (url: string): Promise<number> => {
  const client = new pg.Client(url)
  await client.connect()
  const samples = []
  for (let count = 0; count < PINGS; count++) {
    const start = performance.now()
    await client.query("")
    samples.push(performance.now() - start)
  }
  await client.end()
  return summarize(samples).median
}

/** Starts a proxy that adds 1 ms to each round trip to `server`, its own work included. */
export const startProxy = async (server: { readonly url: string; readonly port: number }): Promise<Proxy> => {
  const child = fork(new URL("proxy.ts", import.meta.url), [String(server.port)], {
    execArgv: ["--import", import.meta.resolve("tsx/esm")]
  })
  const exited = once(child, "exit")
  const reply = () =>
    Promise.race([
      once(child, "message").then(([value]): number => value),
      exited.then(() => Promise.reject(new Error("The proxy failed.")))
    ])
  const ask = (message: object) => {
    child.send(message)
    return reply()
  }
  const port = await reply()
  const through = (url: string) => Object.assign(new URL(url), { port }).href
  const delayWith = async (holdMillis: number) => {
    await ask({ holdMillis })
    return await ping(through(server.url)) - await ping(server.url)
  }

  // The first measurement only warms both ends. The second finds what the extra hop and the wake-up add.
  await delayWith(0)
  const overhead = await delayWith(DELAY_MILLIS) - DELAY_MILLIS
  const holdMillis = Math.max(0, DELAY_MILLIS - overhead)
  return {
    through,
    delayMillis: await delayWith(holdMillis),
    roundTrips: () => ask({}),
    withoutDelay: async (body) => {
      await ask({ holdMillis: 0 })
      await body().finally(() => ask({ holdMillis }))
    },
    stop: async () => {
      if (child.connected) child.disconnect()
      await exited
    }
  }
}
