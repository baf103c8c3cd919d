import { Effect, Layer } from "effect"
import { Deploy, Filter, Store } from "effect-picard"
import { HttpApiBuilder, HttpApiMiddleware } from "effect/http-api"
import { Api, type Fleet } from "./api.ts"
import { withHttpErrors } from "./errors.ts"
import { Mission, Ship } from "./models.ts"

const ships = HttpApiBuilder.group(
  Api,
  "ships",
  Effect.fn(function*(handlers) {
    const filter = yield* Filter
    const store = yield* Store
    return handlers.handleAll({
      list: ({ query }) => withHttpErrors(filter.page(Ship, query)),
      read: ({ params }) => withHttpErrors(filter.byId(Ship, params.id)),
      create: ({ payload }) => withHttpErrors(store.create(Ship, payload)),
      update: ({ params, payload }) => withHttpErrors(store.save(Ship, { ...payload, id: params.id })),
      delete: ({ params }) => withHttpErrors(Effect.asVoid(store.delete(Ship, { where: params })))
    })
  })
)

const steps = (fleet: typeof Fleet.Type) => [Deploy.step(Ship, fleet.ships), Deploy.step(Mission, fleet.missions)]

const deploys = HttpApiBuilder.group(
  Api,
  "deploys",
  Effect.fn(function*(handlers) {
    const deploy = yield* Deploy
    return handlers.handleAll({
      plan: ({ payload }) => withHttpErrors(deploy.planAll(steps(payload))),
      // A deploy that nobody has reviewed may not delete.
      apply: ({ payload: { plan, ...fleet } }) =>
        withHttpErrors(
          plan ? deploy.applyAll(steps(fleet), { plan }) : deploy.applyAll(steps(fleet), { maxDeletes: 0 })
        )
    })
  })
)

/** The whole API. It needs `Authentication`, and the library's services and key. */
export const routes = HttpApiBuilder.layer(Api, { openapiPath: "/openapi.json" }).pipe(
  Layer.provide([ships, deploys]),
  Layer.provide(HttpApiMiddleware.layerProblemDetails({ includeDetails: true }))
)
