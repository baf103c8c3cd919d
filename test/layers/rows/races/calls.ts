/** Calls of every kind of write. A call is plain data, so that a failure can print it. */
import { Effect, Stream } from "effect"
import { Deploy, Store, Update } from "effect-picard"
import { models, withNames } from "./models.ts"

export const call = (kind, table, input) => ({ kind, table, input })

const stored = (method) => (model, input) => Store.use((store) => store[method](model, input))

const update = (model, { add, set, where }) =>
  Store.use((store) => store.update(model, { where, set: { ...set, ...add && { amount: Update.increment(add) } } }))

const runners = {
  create: stored("create"),
  createMany: stored("createMany"),
  save: stored("save"),
  saveMany: stored("saveMany"),
  upsert: stored("upsert"),
  upsertMany: stored("upsertMany"),
  findOrCreate: stored("findOrCreate"),
  updateByKey: update,
  updateWhere: update,
  delete: stored("delete"),
  deleteMany: stored("deleteMany"),
  restore: stored("restore"),
  purge: stored("purge"),
  apply: (model, records) => Deploy.use((deploy) => deploy.apply(model, records)),
  applyAll: (_, steps) =>
    Deploy.use((deploy) => deploy.applyAll(steps.map(([table, records]) => Deploy.step(models[table], records)))),
  applyStream: (model, records) =>
    Deploy.use((deploy) => deploy.applyStream(model, Stream.fromIterable(records), { batchSize: 1 })),
  applyPlan: (model, records, plan) =>
    Effect.flatMap(plan, (plan) => Deploy.use((deploy) => deploy.apply(model, records, { plan })))
}

export const kinds = Object.keys(runners)

/** Gives the effect of a call, to be run any number of times. A plan is made now, from the rows as they are. */
export const prepare = Effect.fnUntraced(function*({ input, kind, table }) {
  const model = models[table]
  const plan = kind === "applyPlan" ? yield* Effect.exit(Deploy.use((deploy) => deploy.plan(model, input))) : undefined
  return runners[kind](model, input, plan)
})

export const showCall = ({ input, kind, table }) => withNames(`${kind} ${table} ${JSON.stringify(input)}`)
