/** Serves the API on an embedded database, which is gone when the process ends: `npx tsx examples/service/main.ts` */
import { Config, Console, Effect, Layer, Redacted } from "effect"
import { Layers, Tables } from "effect-picard"
import * as Pglite from "effect-picard/pglite"
import { HttpRouter, HttpServer } from "effect/http"
import { randomBytes, randomUUID } from "node:crypto"
import { authentication } from "./authentication.ts"
import { routes } from "./handlers.ts"
import { Deck, Mission, Ship } from "./models.ts"
import { loopback } from "./server.ts"

const callers = new Map(["acme", "globex"].map((token) => [token, { tenant: randomUUID(), performer: randomUUID() }]))

const database = Layer.mergeAll(
  Layers.services,
  Layers.crypto(Redacted.make(randomBytes(32))),
  Layer.effectDiscard(Tables.create([Ship, Deck, Mission]))
).pipe(Layer.provide(Pglite.layer()))

const server = Layer.unwrap(Config.Int("PORT").pipe(Config.withDefault(3000), Effect.map(loopback)))

const welcome = HttpServer.addressFormattedWith((url) =>
  Console.log(`The tokens "acme" and "globex" are two tenants. Try:
  curl ${url}/ships -H 'authorization: Bearer acme' --json '{"name":"Aurora","crew":12}'
  curl '${url}/ships?crew__gte=5&orderBy=-name' -H 'authorization: Bearer acme'
  curl ${url}/openapi.json`)
)

await Layer.effectDiscard(welcome).pipe(
  Layer.provide(HttpRouter.serve(routes, { disableListenLog: true })),
  Layer.provide([authentication(callers), database, server]),
  Layer.launch,
  Effect.runPromise
)
