/** Functions over any model. They need no cast, and each call has the errors and requirements of its own model. */
import { Effect } from "effect"
import {
  type Crypto,
  Deploy,
  Filter,
  type FilterRequest,
  type FilterService,
  type Model,
  type PageRequest,
  Store,
  type Tenancy,
  Where
} from "effect-picard"
import { expectTypeOf } from "vitest"
import { Mission, Ship } from "../support/fleet.ts"
import { needsOf, successOf } from "./exact.ts"

const all = <M extends Model.Any>(model: M) =>
  Effect.gen(function*() {
    const filter = yield* Filter
    const rows: Array<Model.Row<M>> = yield* filter.many(model, { limit: 10 })
    return rows
  })
successOf(all(Ship)).toEqualTypeOf<Array<Model.Row<typeof Ship>>>()
needsOf(all(Ship)).toEqualTypeOf<Filter | Tenancy | Crypto>()
needsOf(all(Mission)).toEqualTypeOf<Filter | Tenancy>()

const get = <M extends Model.Any>(model: M, id: Model.Id<M>) => Filter.use((filter) => filter.byId(model, id))
successOf(get(Mission, "1")).toEqualTypeOf<Model.Row<typeof Mission>>()

const matching = <M extends Model.Any>(model: M, where: Where.Where<M>) =>
  Filter.use((filter) => Effect.all([filter.many(model, { where }), filter.count(model, { where })]))
needsOf(matching(Mission, { name: "a" })).toEqualTypeOf<Filter | Tenancy>()

const remove = <M extends Model.Any>(model: M, where: Where.Where<M>) =>
  Store.use((store) => store.deleteMany(model, { where }))
successOf(remove(Mission, Where.all)).toEqualTypeOf<number>()

const list = <M extends Model.Any>(model: M, request: FilterRequest<M>) =>
  Filter.use((filter) => filter.many(model, request))
list(Ship, { where: { name: "a" }, limit: 1 })

const page = <M extends Model.Any>(model: M, request: PageRequest<M>) =>
  Filter.use((filter) => filter.page(model, request))
page(Ship, { size: 1 })

const seed = <M extends Model.Any>(model: M, records: ReadonlyArray<Model.Document<M>>) =>
  Deploy.use((deploy) => deploy.apply(model, records, { maxDeletes: 0 }))
expectTypeOf<Effect.Success<ReturnType<typeof seed<typeof Ship>>>["keys"]>().toEqualTypeOf<
  Array<{ readonly id: string }>
>()

// What lets these through does not let a wrong name through.
declare const filter: FilterService
declare const where: Where.Where<typeof Ship>
filter.many(Ship, { where })
// @ts-expect-error no such option
filter.many(Ship, { where, limt: 1 })
