/** A stand-in for `NodeHttpServer.layer` of `@effect/platform-node`, so that the example needs no other package. */
import { Effect, Layer, type Scope } from "effect"
import { HttpEffect, HttpServer, type HttpServerRequest } from "effect/http"
import { NetAddress } from "effect/net"
import { once } from "node:events"
import { createServer, type IncomingMessage, type ServerResponse } from "node:http"
import { text } from "node:stream/consumers"

const HOST = "127.0.0.1"

const relay = async (handler: (request: Request) => Promise<Response>, from: IncomingMessage, to: ServerResponse) => {
  const response = await handler(
    new Request(`http://${HOST}${from.url}`, {
      method: from.method ?? "GET",
      headers: Object.entries(from.headers).map(([name, value]): [string, string] => [name, String(value)]),
      body: await text(from) || null
    })
  )
  const body = await response.text()
  response.headers.forEach((value, name) => to.appendHeader(name, value))
  to.writeHead(response.status).end(body)
}

const listen = Effect.fn(function*(port: number) {
  const server = yield* Effect.acquireRelease(
    Effect.sync(() => createServer().listen(port, HOST)),
    (server) => Effect.sync(() => server.close().closeAllConnections())
  )
  yield* Effect.promise(() => once(server, "listening"))
  const bound = server.address()
  return HttpServer.make({
    address: NetAddress.inetAddressFromIpStringUnsafe(HOST, typeof bound === "object" && bound ? bound.port : port),
    serve: Effect.fn(function*(app, middleware) {
      const context = yield* Effect.context<never>()
      const handler = HttpEffect.toWebHandlerWith<never, HttpServerRequest.HttpServerRequest | Scope.Scope>(context)(
        app,
        middleware
      )
      server.on("request", (from, to) => relay(handler, from, to).catch(() => to.destroy()))
    })
  })
})

/** An HTTP server on the loopback address. Port 0 is any free one. */
export const loopback = (port: number) =>
  Layer.merge(Layer.effect(HttpServer.HttpServer, listen(port)), HttpServer.layerServices)
