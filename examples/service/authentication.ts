import { Effect, Layer, Redacted } from "effect"
import { type Audit, Layers, type Tenancy } from "effect-picard"
import { HttpApiError, HttpApiMiddleware, HttpApiSecurity } from "effect/http-api"

/** Gives each handler its tenant and performer. Without it, a handler that uses a model does not compile. */
export class Authentication extends HttpApiMiddleware.Service<Authentication, { provides: Tenancy | Audit }>()(
  "service/Authentication",
  { security: { bearer: HttpApiSecurity.bearer }, error: HttpApiError.Unauthorized }
) {}

/** Knows a fixed list of bearer tokens. A real service would verify a signed token, or look up a session. */
export const authentication = (callers: ReadonlyMap<string, { readonly tenant: string; readonly performer: string }>) =>
  Layer.succeed(Authentication, {
    bearer: (handler, { credential }) => {
      const caller = callers.get(Redacted.value(credential))
      return caller ? Effect.provide(handler, Layers.request(caller)) : Effect.fail(new HttpApiError.Unauthorized())
    }
  })
