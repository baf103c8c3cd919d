import { Kysely, PostgresDialect } from "kysely"
import { jsonArrayFrom } from "kysely/helpers/postgres"
import pg from "pg"
import { performer, tenant } from "../data/identity.mjs"
import { deploy, insertStamps } from "./kyselyDeploy.mjs"
import { batches, withPromises } from "./withPromises.mjs"

// Aliases cost less than CamelCasePlugin, which copies every row.
const shared = [
  "id",
  "tenant_id as tenantId",
  "created_by_id as createdById",
  "updated_by_id as updatedById",
  "created_at as createdAt",
  "updated_at as updatedAt"
]
export const cityColumns = [
  ...shared,
  "region_id as regionId",
  "name",
  "occurrence",
  "district",
  "latitude",
  "longitude"
]

const mine = (db, table) => db.selectFrom(table).where(`${table}.tenant_id`, "=", tenant)

const citiesOf = (eb) => mine(eb, "city").whereRef("city.region_id", "=", "region.id").select(cityColumns)

const regionsOf = (eb) =>
  mine(eb, "region").whereRef("region.country_id", "=", "country.id")
    .select((eb) => [...shared, "country_id as countryId", "code", "name", jsonArrayFrom(citiesOf(eb)).as("cities")])

const trees = (db) =>
  mine(db, "country").select((eb) => [...shared, "code", "name", jsonArrayFrom(regionsOf(eb)).as("regions")])

/** Times inside JSON arrive as text. */
const withDates = (country) => {
  const revive = (row) => {
    row.createdAt = new Date(row.createdAt)
    row.updatedAt = new Date(row.updatedAt)
  }
  for (const region of country.regions) {
    revive(region)
    region.cities.forEach(revive)
  }
  return country
}

const insert = (db, cities, stamps) =>
  db.insertInto("city").returning(cityColumns).values(
    cities.map(({ district, latitude, longitude, name, occurrence, regionId }) => (
      { region_id: regionId, name, occurrence, district, latitude, longitude, ...stamps }
    ))
  )

export const open = (url) => {
  const db = new Kysely({ dialect: new PostgresDialect({ pool: new pg.Pool({ connectionString: url }) }) })
  return withPromises({
    deploy: (countries) => db.transaction().execute((tx) => deploy(tx, countries)),
    byId: (id) => mine(db, "city").select(cityColumns).where("id", "=", id).executeTakeFirstOrThrow(),
    flat: (limit) => mine(db, "city").select(cityColumns).orderBy("id").limit(limit).execute(),
    country: async (code) => withDates(await trees(db).where("code", "=", code).executeTakeFirstOrThrow()),
    countries: async () => (await trees(db).orderBy("code").execute()).map(withDates),
    createMany: (cities) =>
      db.transaction().execute(async (tx) => {
        const stamps = insertStamps()
        const created = []
        for (const batch of batches(cities)) created.push(...await insert(tx, batch, stamps).execute())
        return created
      }),
    create: (city) => insert(db, [city], insertStamps()).executeTakeFirstOrThrow(),
    save: ({ id, ...change }) =>
      db.updateTable("city").set({ ...change, updated_by_id: performer, updated_at: new Date() })
        .where("tenant_id", "=", tenant).where("id", "=", id).returning(cityColumns).executeTakeFirstOrThrow()
  }, () => db.destroy())
}
