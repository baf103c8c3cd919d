// The little that the samples use of packages which this repository does not install.

declare module "hono" {
  interface Context<Variables> {
    readonly req: { param(name: string): string; json(): Promise<any> }
    get<Key extends keyof Variables>(key: Key): Variables[Key]
    json(body: unknown, status?: number): Response
  }

  export class Hono<Env extends { Variables: object }> {
    get(path: string, handler: (c: Context<Env["Variables"]>) => Promise<Response>): this
    post(path: string, handler: (c: Context<Env["Variables"]>) => Promise<Response>): this
    onError(handler: (error: Error, c: Context<Env["Variables"]>) => Response): this
  }
}

declare module "@effect/platform-node/NodeHttpServer" {
  import type { Layer } from "effect"
  import type { HttpServer } from "effect/http"
  import type { Server } from "node:http"
  import type { ListenOptions } from "node:net"

  export const layer: (
    create: () => Server,
    options: ListenOptions
  ) => Layer.Layer<HttpServer.HttpServer | Layer.Success<typeof HttpServer.layerServices>, Error>
}
