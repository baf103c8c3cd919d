import { Effect, Stream } from "effect"
import { Deploy, Filter, Store, Tenancy, Transaction } from "effect-picard"
import * as Testing from "effect-picard/testing"
import { Ship } from "../support/fleet.ts"

export const loaded: Effect.Effect<string, unknown> = Testing.load(Ship, []).pipe(
  Effect.map((report) => report.keys[0].id),
  Effect.provide(Testing.layer([Ship]))
)

export const stubbed: Effect.Effect<unknown, unknown> = Store.use((store) => store.create(Ship, { name: "Aurora" }))
  .pipe(Transaction.run, Effect.provide([Testing.stub(Store).layer, Testing.noDatabase]))

const filter = Testing.stub(Filter, {
  many: (model) => Effect.succeed(model === Ship ? [{ name: "Aurora" }] : []),
  one: () => Effect.succeed({ name: "Aurora" }),
  count: () => Effect.succeed(1),
  stream: () => Stream.make({ name: "Aurora" })
})
Testing.stub(Store, { create: () => Effect.succeed({ id: "1" }), deleteMany: () => Effect.succeed(0) })
Testing.stub(Deploy, {
  apply: () =>
    Effect.succeed({ inserted: 1, updated: 0, deleted: 0, unchanged: 0, tables: {}, unresolved: [], keys: [] })
})

// @ts-expect-error no such method
Testing.stub(Filter, { mani: () => Effect.succeed([]) })
// @ts-expect-error a count is a number
Testing.stub(Filter, { count: () => Effect.succeed("1") })
// @ts-expect-error many gives an array
Testing.stub(Filter, { many: () => Effect.succeed({ name: "Aurora" }) })
// @ts-expect-error not one of the library's errors
Testing.stub(Store, { create: () => Effect.fail("full") })
// @ts-expect-error not a service to stub
Testing.stub(Tenancy)
// @ts-expect-error not a method of Filter
export const created = filter.calls.some(({ method }) => method === "create")
