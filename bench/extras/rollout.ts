// A rollout, against a plain loop over `apply`: into empty tenants, and again with nothing to change.
import * as Effect from "effect/Effect"
import assert from "node:assert"
import { randomUUID } from "node:crypto"
import { Deploy, type DeployCounts, Layers, Rollout } from "../../dist/index.js"
import { layer } from "../contenders/picard.mjs"
import { withEffect } from "../contenders/withEffect.mjs"
import { createDatabase } from "../harness/database.mjs"
import { race } from "../harness/race.mjs"
import { count } from "../report/format.mjs"
import { ratio } from "./ratio.mjs"
import { Grant, Role, rolesOf } from "./roles.ts"

const [ROLES, GRANTS] = [10, 19]
const ROWS = ROLES * (GRANTS + 1)

const records = rolesOf(ROLES, GRANTS)

type Counts = Pick<DeployCounts, "inserted" | "unchanged">

const loop = Effect.fnUntraced(function*(tenants: ReadonlyArray<string>) {
  const deploy = yield* Deploy
  const total = { inserted: 0, unchanged: 0 }
  for (const tenant of tenants) {
    const { inserted, unchanged } = yield* Effect.provide(deploy.apply(Role, records), Layers.tenancy(tenant))
    total.inserted += inserted
    total.unchanged += unchanged
  }
  return total
})

const entrants = [
  {
    name: "rollout",
    run: (tenants: ReadonlyArray<string>) => Rollout.apply([Deploy.step(Role, records)], { tenants })
  },
  { name: "loop", run: loop }
]

export const rollout = async (server: { readonly url: string }, { rounds = 3, tenantCount = 1000 }) => {
  const tenants = Array.from({ length: tenantCount }, () => randomUUID())
  const database = await createDatabase(server, "rollout", [Role, Grant])
  const contender = await withEffect(layer(database.url), Effect.succeed(entrants))
  const time = (expected: keyof Counts, before: string) =>
    race(entrants, async ({ run }: typeof entrants[number]) => {
      await database.query(before)
      const start = performance.now()
      const [counts] = await contender.each(run, [tenants], 1, true) as Array<Counts>
      const millis = performance.now() - start
      assert.strictEqual(counts[expected], tenantCount * ROWS)
      return millis
    }, rounds)
  const first = await time("inserted", "TRUNCATE role, role_grant")
  const again = await time("unchanged", "VACUUM ANALYZE")
  await contender.close()
  await database.close()
  return [
    ratio(
      `Rollout of ${ROWS} rows to ${count(tenantCount)} empty tenants, against a loop over \`apply\``,
      first.rollout.median,
      first.loop.median
    ),
    ratio("The same again, with nothing to change", again.rollout.median, again.loop.median)
  ]
}
