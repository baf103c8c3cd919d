import { Effect, Schema } from "effect"
import { Filter } from "effect-picard"
import { HttpApiEndpoint } from "effect/http-api"
import { expectTypeOf } from "vitest"
import { Ship } from "../support/fleet.ts"

const Params = Filter.urlParams(Ship, { where: ["name", "class", "createdAt"], orderBy: ["name"], maxSize: 50 })
const request = Schema.decodeSync(Params)({ name: ["Aurora", "Drifter"], size: "5" })
const endpoint = HttpApiEndpoint.get("list", "/ships", { query: Params })
declare const query: HttpApiEndpoint.Query<typeof endpoint>["Type"]

export const reads = Effect.gen(function*() {
  const filter = yield* Filter
  expectTypeOf((yield* filter.page(Ship, request)).items[0].class).toEqualTypeOf<string | null>()
  const { items } = yield* filter.page(Ship, { ...query, select: ["name"] })
  expectTypeOf(items).toEqualTypeOf<Array<{ readonly name: string }>>()
  yield* filter.page(Ship, Schema.decodeSync(Filter.urlParams(Ship, { maxSize: 50 }))({}))
  yield* filter.page(Ship, { ...request, where: { ...request.where, class: "tug" } })
})

// @ts-expect-error An encrypted field cannot be filtered on.
Filter.urlParams(Ship, { where: ["accessCode"], maxSize: 50 })

// @ts-expect-error There is no such field.
Filter.urlParams(Ship, { orderBy: ["mass"], maxSize: 50 })
