// The inner contracts, to which the compiler holds the layers, say no more and no less than the public ones do of a
// model that has every feature.
import { type Effect, Schema, Stream } from "effect"
import type { DeployService, FilterService, Plan, StoreService } from "effect-picard"
import { Column, Deploy, Field, Model, Relation, Where } from "effect-picard"
import type { UserError } from "../../src/layers/connection/methods.ts"
import type { InnerDeploy } from "../../src/layers/deploy/layer.ts"
import type { InnerFilter } from "../../src/layers/filter/layer.ts"
import type { InnerStore } from "../../src/layers/store/layer.ts"

declare const failing: () => Effect.Effect<void, UserError>
declare const plan: Plan
declare const filter: FilterService
declare const store: StoreService
declare const deploy: DeployService

class Full extends Model.table(
  "full",
  {
    id: Column.uuid.pipe(Field.primaryKey, Field.generated),
    secret: Schema.NullOr(Schema.String).pipe(Field.encrypted),
    version: Column.integer.pipe(Field.version),
    deletedAt: Schema.NullOr(Column.timestamptz).pipe(Field.deletedAt)
  },
  { hooks: { afterSelect: failing, afterInsert: failing, afterUpdate: failing, afterDelete: failing } }
) {}

class Linked extends Model.table("linked", { id: Column.uuid.pipe(Field.primaryKey) }) {
  static readonly relations = {
    others: Relation.manyToMany(() => Linked, { through: () => Full, from: "id", to: "id" })
  }
}

const all = { where: Where.all }
const steps = [Deploy.step(Full, [])] as const

const filterCalls = {
  many: filter.many(Full, { maxRows: 1 }),
  manyWithTotal: filter.manyWithTotal(Full, { maxRows: 1 }),
  one: filter.one(Full),
  first: filter.first(Full),
  byId: filter.byId(Full, ""),
  page: filter.page(Full, { size: 1 }),
  stream: filter.stream(Full),
  count: filter.count(Full),
  estimate: filter.estimate(Full),
  exists: filter.exists(Full),
  aggregate: filter.aggregate(Full, { compute: { n: { count: "*" } } }),
  fragment: filter.fragment(Full),
  raw: filter.raw(Full, null!)
}

const storeCalls = {
  create: store.create(Full, {}),
  createMany: store.createMany(Full, []),
  save: store.save(Full, {}),
  saveMany: store.saveMany(Full, []),
  upsert: store.upsert(Full, {}),
  upsertMany: store.upsertMany(Full, []),
  findOrCreate: store.findOrCreate(Full, {}),
  update: store.update(Full, { ...all, set: { secret: null } }),
  delete: store.delete(Full, all),
  deleteMany: store.deleteMany(Full, all),
  restore: store.restore(Full, all),
  purge: store.purge(Full, all),
  link: store.link(Linked, "others", "", ""),
  unlink: store.unlink(Linked, "others", "", ""),
  rekey: store.rekey(Full, { onProgress: failing })
}

const deployCalls = {
  apply: deploy.apply(Full, [], { plan, maxDeletes: 1, set: "a", onConflict: "fail" }),
  applyAll: deploy.applyAll(steps, { plan, maxDeletes: 1, set: "a", onConflict: "fail" }),
  applyStream: deploy.applyStream(Full, Stream.empty, { maxDeletes: 1 }),
  plan: deploy.plan(Full, []),
  planAll: deploy.planAll(steps),
  export: deploy.export(Full, { encrypted: true }),
  exportAll: deploy.exportAll([Full], { encrypted: true }),
  exportStream: deploy.exportStream(Full, { encrypted: true })
}

type Outcome<T> = T extends Effect.Effect<infer A, infer E, unknown> ? { value: A; error: E }
  : T extends Stream.Stream<infer A, infer E, unknown> ? { value: A; error: E }
  : never

type Frozen<A> = A extends ReadonlyArray<infer Item> ? ReadonlyArray<Frozen<Item>>
  : A extends { keys: infer Keys } ? Omit<A, "keys"> & { readonly keys: Frozen<Keys> }
  : A

/** The public value is one of the inner ones, with typed rows, and both have the same errors. */
type Agrees<
  Inner extends Outcome<Effect.Effect<unknown, unknown>>,
  Public extends Outcome<Effect.Effect<unknown, unknown>>
> = [Frozen<Public["value"]>, Public["error"], Inner["error"]] extends
  [Frozen<Inner["value"]>, Inner["error"], Public["error"]] ? true : false

/** The methods on which the two contracts differ. */
type Differing<Inner, Calls> = {
  [K in keyof Inner]: K extends keyof Calls
    ? Inner[K] extends (...args: never) => infer Result
      ? Agrees<Outcome<Result>, Outcome<Calls[K]>> extends true ? never : K
    : K
    : K
}[keyof Inner]

declare const none: <_ extends never>() => void

none<Differing<Omit<InnerFilter, "toSql">, typeof filterCalls>>()
none<Differing<InnerStore, typeof storeCalls>>()
none<Differing<InnerDeploy, typeof deployCalls>>()
// @ts-expect-error The error of `delete` is not among those of `deleteMany`.
none<Differing<{ deleteMany: InnerStore["delete"] }, typeof storeCalls>>()
// @ts-expect-error A row is no count.
none<Differing<{ update: InnerStore["create"] }, typeof storeCalls>>()
