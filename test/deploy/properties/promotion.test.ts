import { expect } from "@effect/vitest"
import { Effect } from "effect"
import { Deploy } from "effect-picard"
import { postgres } from "../../support/databases.ts"
import { asTenant, query, suite, tenantA, tenantB } from "../../support/harness.ts"
import { models, roots, stepsFrom, tableNames } from "../estate.ts"

const SEEDS = Number(process.env.SEEDS ?? 2)
const ROUNDS = 10

/** The live rows of tenant A: for each, by table and key, the transaction that last wrote it and its values. */
const snapshot = Effect.map(
  query(
    tableNames.map((table) =>
      `SELECT '${table}' AS "table", xmin::text, to_jsonb(t)::text AS json FROM ${table} t WHERE organization_id = $1`
    ).join(" UNION ALL "),
    [tenantA]
  ),
  (rows) =>
    new Map(rows.flatMap(({ json, table, xmin }) => {
      const row = JSON.parse(json)
      return row.deleted_at ? [] : [[`${table} ${row.id ?? [row.x, row.y, row.site_id, row.tag_id]}`, { xmin, row }]]
    }))
)

const summaryOf = ({ deleted, inserted, tables, unchanged, unresolved, updated }) => (
  { inserted, updated, deleted, unchanged, tables, unresolved }
)

const exportAll = Deploy.use((deploy) => Effect.forEach(roots, (model) => deploy.export(model, { encrypted: true })))

const sitesOf = (rows) => {
  const sites = [...rows].filter(([key]) => key.startsWith("site ")).map(([, { row }]) => row)
  const twinOf = (site) => site.twin_id && { name: sites.find(({ id }) => id === site.twin_id).name }
  return Object.fromEntries(sites.map((site) => [site.name, { color: site.color, twin: twinOf(site) }]))
}

/** Follows a plan's own words from the sites as they were, checking each `before` on the way. */
const replay = (sites, plan) => {
  for (const { action, fields, key } of plan.changes.filter(({ table }) => table === "site")) {
    if (action === "insert") sites[key.name] = { color: null, twin: null }
    for (const { after, before, field } of fields.filter((change) => change.field in sites[key.name])) {
      if (action === "update") expect(before).toEqual(sites[key.name][field])
      sites[key.name][field] = after
    }
  }
  return sites
}

suite("seeded deploys", models, (test) => {
  for (let seed = 1; seed <= SEEDS; seed++) {
    test(`a plan is what apply then does, tied to it or not (seed ${seed})`, function*() {
      const deploy = yield* Deploy
      const next = stepsFrom(seed)
      for (let round = 0; round < ROUNDS; round++) {
        const steps = next()
        const before = yield* snapshot
        const plan = yield* deploy.planAll(steps)
        expect(yield* snapshot).toEqual(before)
        const report = yield* deploy.applyAll(steps)
        const after = yield* snapshot
        expect(summaryOf(plan)).toEqual(summaryOf(report))
        expect(plan.changes).toHaveLength(plan.inserted + plan.updated + plan.deleted)
        expect(replay(sitesOf(before), plan)).toEqual(sitesOf(after))
        expect(JSON.stringify(plan)).not.toMatch(/secret-|[\da-f]{8}-[\da-f]{4}-/)
        if (steps.length === 1) {
          const touched = [...new Set([...before.keys(), ...after.keys()])]
            .filter((key) => before.get(key)?.xmin !== after.get(key)?.xmin)
            .map((key) => `${key.split(" ")[0]} ${after.has(key) ? "written" : "gone"}`)
          expect(
            plan.changes.map(({ action, table }) => `${table} ${action === "delete" ? "gone" : "written"}`).toSorted()
          ).toEqual(touched.toSorted())
        }

        // Tenant B has the same rows under other ids.
        const twin = yield* deploy.planAll(steps).pipe(asTenant(tenantB))
        expect(twin.changes).toEqual(plan.changes)
        const tied = yield* deploy.applyAll(steps, { plan: twin }).pipe(asTenant(tenantB))
        expect(summaryOf(tied)).toEqual(summaryOf(report))
        expect(yield* exportAll.pipe(asTenant(tenantB))).toEqual(yield* exportAll)
      }
    })

    test(`an export deploys to its own tenant with no write, and to an empty one exactly (seed ${seed})`, function*() {
      const deploy = yield* Deploy
      const next = stepsFrom(seed + 1000)
      for (let round = 0; round < ROUNDS / 2; round++) {
        yield* deploy.applyAll([...next(), ...next()])
        const documents = yield* exportAll
        const steps = roots.map((model, i) => Deploy.step(model, documents[i]))
        const before = yield* snapshot
        expect(yield* deploy.applyAll(steps)).toMatchObject({ unchanged: before.size, unresolved: [] })
        expect(yield* snapshot).toEqual(before)

        const empty = asTenant(`00000000-0000-4000-8000-00000000010${round}`)
        expect(yield* empty(deploy.applyAll(steps))).toMatchObject({ inserted: before.size, unresolved: [] })
        expect(yield* empty(exportAll)).toStrictEqual(documents)
      }
    })
  }
}, [postgres])
