import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Redacted from "effect/Redacted"
import { Deploy, Filter, Layers, Store, Transaction } from "../../../dist/index.js"
import { withEffect } from "../../contenders/withEffect.mjs"
import { performer, tenant } from "../../data/identity.mjs"
import * as models from "../../data/models.mjs"
import { type OpenOptions, type Operations, pool } from "../operations.ts"

// The models are declared in JavaScript, which gives their relations no exact types.
const { City, Country, Region }: Record<string, any> = models

/** As a server would for each request. */
const asTenant = <A, E, R>(tenant: string, work: Effect.Effect<A, E, R>) =>
  Effect.provide(work, Layers.request({ tenant, performer }))

const operations = Effect.gen(function*() {
  const [deploy, filter, store]: Array<any> = [yield* Deploy, yield* Filter, yield* Store]
  return {
    byId: ({ id, tenant }) => asTenant(tenant, filter.byId(City, id)),
    guardedById: ({ id, tenant }) => asTenant(tenant, filter.byId(City, id)),
    upsert: ({ city, tenant }) => asTenant(tenant, store.upsert(City, city)),
    findOrCreate: ({ city, tenant }) =>
      asTenant(tenant, Effect.map(store.findOrCreate(City, city), ({ row }: any) => row)),
    createMany: ({ cities, tenant }) => asTenant(tenant, store.createMany(City, cities)),
    saveMany: ({ moves, tenant }) => asTenant(tenant, store.saveMany(City, moves)),
    createAndSave: ({ city, move, region, tenant }) =>
      asTenant(
        tenant,
        Transaction.run(Effect.gen(function*() {
          const { id } = yield* store.create(Region, region)
          yield* store.create(City, { ...city, regionId: id })
          return yield* store.save(City, move)
        }))
      ),
    saveEach: ({ moves, tenant }) =>
      asTenant(tenant, Transaction.run(Effect.forEach(moves, (move) => store.save(City, move)))),
    deployRegion: ({ cities, region, tenant }) =>
      asTenant(tenant, Effect.as(deploy.apply(Region, [{ ...region, cities }]), [])),
    deleteRegion: ({ id, tenant }) => asTenant(tenant, Effect.as(store.delete(Region, { where: { id } }), [])),
    deploy: (countries) => asTenant(tenant, deploy.apply(Country, countries))
  } satisfies Operations<unknown>
})

export const open = (url: string, { rowLevelSecurity = false }: OpenOptions = {}) => {
  const database = Layers.postgres({
    url: Redacted.make(url),
    maxConnections: pool.size,
    idleTimeout: pool.idleMillis,
    rowLevelSecurity
  })
  return withEffect(Layer.provideMerge(Layers.services, database), operations)
}
