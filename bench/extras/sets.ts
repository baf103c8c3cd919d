// A repeated deploy of a data set, against the same records with no set.
import * as Effect from "effect/Effect"
import assert from "node:assert"
import { Deploy, Tables } from "../../dist/index.js"
import { layer } from "../contenders/picard.mjs"
import { withEffect } from "../contenders/withEffect.mjs"
import { createDatabase } from "../harness/database.mjs"
import { race } from "../harness/race.mjs"
import { ratio } from "./ratio.mjs"
import { Grant, Role, rolesOf } from "./roles.ts"

const [ROLES, GRANTS] = [500, 19]

const records = rolesOf(ROLES, GRANTS)

const deploys = Effect.gen(function*() {
  const deploy = yield* Deploy
  yield* Tables.create([Role, Grant], { sets: true })
  yield* deploy.apply(Role, records, { set: "defaults" })
  return [
    { name: "set", run: (given: typeof records) => deploy.apply(Role, given, { set: "defaults" }) },
    { name: "plain", run: () => deploy.apply(Role, records) }
  ]
})

export const sets = async (server: { readonly url: string }, { rounds = 21 }) => {
  const database = await createDatabase(server, "sets", [Role, Grant])
  const contender = await withEffect(layer(database.url), deploys)
  await database.query("VACUUM ANALYZE")
  const time = (given: typeof records) =>
    race(contender.operations, async ({ run }: { run: (given: typeof records) => Effect.Effect<unknown> }) => {
      const start = performance.now()
      const [{ unchanged }] = await contender.each(run, [given], 1, true)
      assert.strictEqual(unchanged, ROLES * (GRANTS + 1))
      return performance.now() - start
    }, rounds)
  const settled = await time(records)
  // The plain deploy's records are then the tenant's side of a conflict, which stays open.
  const first = (label: string): typeof records => [{ ...records[0], label }, ...records.slice(1)]
  await contender.each(contender.operations[0].run, [first("Shipped")], 1, false)
  await contender.each(contender.operations[1].run, [undefined], 1, false)
  const open = await time(first("Changed"))
  await contender.close()
  await database.close()
  return [
    ratio("Repeated deploy of 10,000 rows, as a data set against plain", settled.set.median, settled.plain.median),
    ratio("The same, while one conflict is open", open.set.median, open.plain.median)
  ]
}
