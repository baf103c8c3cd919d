import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Redacted from "effect/Redacted"
import { Deploy, Filter, Layers, Store } from "../../dist/index.js"
import { performer, tenant } from "../data/identity.mjs"
import { City, Country } from "../data/models.mjs"
import { withEffect } from "./withEffect.mjs"

export const layer = (url) =>
  Layer.merge(Layers.services, Layers.request({ tenant, performer })).pipe(
    Layer.provideMerge(Layers.postgres({ url: Redacted.make(url) }))
  )

const operations = Effect.gen(function*() {
  const [deploy, filter, store] = [yield* Deploy, yield* Filter, yield* Store]
  return {
    deploy: (countries) => deploy.apply(Country, countries),
    byId: (id) => filter.byId(City, id),
    flat: (limit) => filter.many(City, { orderBy: { id: "asc" }, limit }),
    country: (code) => filter.one(Country, { where: { code }, include: { regions: { include: { cities: true } } } }),
    countries: () =>
      filter.many(Country, { orderBy: { code: "asc" }, include: { regions: { include: { cities: true } } } }),
    createMany: (cities) => store.createMany(City, cities),
    create: (city) => store.create(City, city),
    save: (change) => store.save(City, change)
  }
})

export const open = (url) => withEffect(layer(url), operations)
