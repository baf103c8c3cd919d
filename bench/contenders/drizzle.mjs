import { and, eq, inArray, sql } from "drizzle-orm"
import { drizzle } from "drizzle-orm/node-postgres"
import { tenant } from "../data/identity.mjs"
import * as schema from "./drizzleSchema.mjs"
import { batches, insertStamps, updateStamps, withPromises } from "./withPromises.mjs"

const { city, country, region } = schema

export const mine = (table, ...conditions) => and(eq(table.tenantId, tenant), ...conditions)
export const tree = { regions: { with: { cities: true } } }

const anyOf = (column, values) => sql`${column} = ANY(${sql.param(values)})`

const deploy = async (tx, countries) => {
  const now = new Date()
  const stamps = insertStamps(now)
  const upsert = async (table, keys, data, rows) => {
    const excluded = data.map((name) => sql`excluded.${sql.identifier(table[name].name)}`)
    const conflict = {
      target: [table.tenantId, ...keys],
      set: { ...Object.fromEntries(data.map((name, index) => [name, excluded[index]])), ...updateStamps(now) },
      setWhere: sql`${data.map((name) => table[name])} IS DISTINCT FROM ${excluded}`
    }
    for (const batch of batches(rows)) await tx.insert(table).values(batch).onConflictDoUpdate(conflict)
  }

  await upsert(country, [country.code], ["name"], countries.map(({ code, name }) => ({ code, name, ...stamps })))
  const storedCountries = await tx.select({ id: country.id, code: country.code }).from(country)
    .where(mine(country, inArray(country.code, countries.map(({ code }) => code))))
  const countryIds = new Map(storedCountries.map(({ code, id }) => [code, id]))

  const regions = countries.flatMap(({ code, regions }) =>
    regions.map((record) => ({ countryId: countryIds.get(code), ...record, ...stamps }))
  )
  await upsert(region, [region.countryId, region.code], ["name"], regions)
  const storedRegions = await tx.select({ id: region.id, countryId: region.countryId, code: region.code }).from(region)
    .where(mine(region, inArray(region.countryId, [...countryIds.values()])))
  const regionIds = new Map(storedRegions.map(({ code, countryId, id }) => [countryId + code, id]))

  const cities = regions.flatMap(({ cities, code, countryId }) => {
    const regionId = regionIds.get(countryId + code)
    return cities.map((record) => ({ regionId, ...record, ...stamps }))
  })
  const column = (name) => sql.param(cities.map((row) => row[name]))
  await tx.delete(city).where(mine(
    city,
    anyOf(city.regionId, [...regionIds.values()]),
    sql`NOT EXISTS (
      SELECT FROM unnest(${column("regionId")}::uuid[], ${column("name")}::text[], ${column("occurrence")}::int[])
        AS kept(region_id, name, occurrence)
      WHERE (kept.region_id, kept.name, kept.occurrence) = (${city.regionId}, ${city.name}, ${city.occurrence}))`
  ))
  await upsert(city, [city.regionId, city.name, city.occurrence], ["district", "latitude", "longitude"], cities)

  for (const { code, countryId } of regions) regionIds.delete(countryId + code)
  if (regionIds.size > 0) await tx.delete(region).where(mine(region, anyOf(region.id, [...regionIds.values()])))
}

export const open = (url) => {
  const db = drizzle(url, { schema })
  return withPromises({
    deploy: (countries) => db.transaction((tx) => deploy(tx, countries)),
    byId: async (id) => (await db.select().from(city).where(mine(city, eq(city.id, id))))[0],
    flat: (limit) => db.select().from(city).where(mine(city)).orderBy(city.id).limit(limit),
    country: (code) => db.query.country.findFirst({ where: mine(country, eq(country.code, code)), with: tree }),
    countries: () => db.query.country.findMany({ where: mine(country), orderBy: country.code, with: tree }),
    createMany: (cities) =>
      db.transaction(async (tx) => {
        const stamps = insertStamps()
        const created = []
        for (const batch of batches(cities)) {
          created.push(...await tx.insert(city).values(batch.map((row) => ({ ...row, ...stamps }))).returning())
        }
        return created
      }),
    create: async (row) => (await db.insert(city).values({ ...row, ...insertStamps() }).returning())[0],
    save: async ({ id, ...change }) =>
      (await db.update(city).set({ ...change, ...updateStamps() }).where(mine(city, eq(city.id, id))).returning())[0]
  }, () => db.$client.end())
}
