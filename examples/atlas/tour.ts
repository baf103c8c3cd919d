import { Console, Effect } from "effect"
import { Deploy, Filter, Layers, Plan, Store, Tables, Where } from "effect-picard"
import { SqlClient } from "effect/sql/SqlClient"
import { randomUUID } from "node:crypto"
import { Country, Currency, models } from "./models.ts"
import { heading, line, names, reported } from "./print.ts"
import { atlas, subdivisionsOf } from "./records.ts"

const asTenantA = Effect.provide(Layers.request({ tenant: randomUUID(), performer: "atlas" }))
const asTenantB = Effect.provide(Layers.request({ tenant: randomUUID(), performer: "atlas" }))

const deployTwice = Effect.gen(function*() {
  const deploy = yield* Deploy
  yield* heading("Deploy the world for two tenants, and then again")
  const { tables } = yield* reported("tenant A", asTenantA(deploy.applyAll(atlas)))
  for (const [table, { inserted }] of Object.entries(tables)) {
    yield* line("", `${String(inserted).padStart(4)} ${table}`)
  }
  yield* reported("tenant B", asTenantB(deploy.applyAll(atlas)))
  yield* reported("tenant A again", asTenantA(deploy.applyAll(atlas)))
})

const edit = Effect.gen(function*() {
  const deploy = yield* Deploy
  const filter = yield* Filter
  yield* heading("Plan an edit for tenant A, and deploy exactly that: Guinea-Bissau gets a note, and loses Tombali")
  const subdivisions = subdivisionsOf("GW").filter(({ code }) => code !== "GW-TO")
  const records = [{ code: "GW", note: "Visa needed", subdivisions }]
  const plan = yield* asTenantA(deploy.plan(Country, records))
  yield* Console.log(Plan.render(plan).replace(/^/gm, "  "))
  yield* reported("tenant A", asTenantA(deploy.apply(Country, records, { plan })))

  const count = filter.one(Country, { where: { code: "GW" }, select: [], include: { subdivisions: true } }).pipe(
    Effect.map((country) => country.subdivisions.length)
  )
  yield* line("subdivisions", `${yield* asTenantA(count)} for tenant A, ${yield* asTenantB(count)} for tenant B`)
})

const promote = Effect.gen(function*() {
  const deploy = yield* Deploy
  yield* heading("Export the country from tenant A, with no ids and no secrets, and deploy it for tenant B")
  const records = yield* asTenantA(deploy.export(Country, { where: { code: "GW" } }))
  const [{ subdivisions = [], ...country }] = records
  yield* line("country", JSON.stringify(country))
  yield* line("subdivisions", `${JSON.stringify(subdivisions[0])} and ${subdivisions.length - 1} more`)
  yield* reported("tenant B", asTenantB(deploy.apply(Country, records)))
})

const shipDefaults = Effect.gen(function*() {
  const deploy = yield* Deploy
  const store = yield* Store
  const filter = yield* Filter
  yield* heading("Ship a data set to tenant B, which edits it. The next shipment keeps the edit")
  const ship = (name: string, symbol: string) =>
    deploy.apply(Currency, [{ code: "ZZZ", name, symbol }], { set: "defaults" })
  yield* reported("first shipment", ship("Test money", "T"))
  yield* store.update(Currency, { where: { code: "ZZZ" }, set: { name: "Play money" } })
  const { conflicts } = yield* reported("second shipment", ship("Test currency", "¤"))
  for (const conflict of conflicts) yield* Console.log(Plan.renderConflict(conflict).replace(/^/gm, "  "))
  const { name, symbol } = yield* filter.one(Currency, { where: { code: "ZZZ" } })
  yield* line("stored", `${name}, ${symbol}`)
})

const readNested = Effect.gen(function*() {
  const filter = yield* Filter
  yield* heading("Read a nested result, in one statement")
  const named = { select: ["name"], orderBy: { name: "asc" } } as const
  const country = yield* filter.one(Country, {
    where: { code: "GW" },
    select: ["name"],
    include: {
      continent: { select: ["name"] },
      currencies: named,
      languages: named,
      subdivisions: { ...named, where: { parts: Where.some() }, include: { parts: named } }
    }
  })
  yield* line("country", `${country.name}, ${country.continent?.name}`)
  yield* line("currencies", names(country.currencies))
  yield* line("languages", names(country.languages))
  for (const region of country.subdivisions) yield* line("region", `${region.name}: ${names(region.parts)}`)
})

const readEncrypted = Effect.gen(function*() {
  const filter = yield* Filter
  const sql = yield* SqlClient
  yield* heading("The note is an encrypted column")
  const [stored] = yield* sql<{ note: string }>`SELECT note FROM country WHERE note IS NOT NULL`
  const read = yield* filter.one(Country, { where: { code: "GW" }, select: ["note"] })
  yield* line("as stored", stored.note)
  yield* line("as read", String(read.note))
})

const handleError = Effect.gen(function*() {
  const deploy = yield* Deploy
  yield* heading("Deploy a country on a continent that does not exist")
  yield* deploy.apply(Country, [{ code: "XA", name: "Atlantis", callingCodes: [], continent: "AT" }]).pipe(
    Effect.catchTag("ForeignKeyError", (error) => line(error._tag, error.message))
  )
})

export const tour = Effect.gen(function*() {
  yield* Tables.create(models, { sets: true })
  yield* deployTwice
  yield* edit
  yield* promote
  yield* asTenantB(shipDefaults)
  yield* asTenantA(readNested)
  yield* asTenantA(readEncrypted)
  yield* asTenantA(handleError)
})
