import { sql } from "kysely"
import { performer, tenant } from "../data/identity.mjs"
import { batches } from "./withPromises.mjs"

export const insertStamps = (now = new Date()) => (
  { tenant_id: tenant, created_by_id: performer, updated_by_id: performer, created_at: now, updated_at: now }
)

export const deploy = async (tx, countries) => {
  const stamps = insertStamps()
  const upsert = async (table, keys, data, rows) => {
    const tuple = (from) => sql`(${sql.join(data.map((name) => sql.ref(`${from}.${name}`)))})`
    const set = Object.fromEntries(
      [...data, "updated_by_id", "updated_at"].map((name) => [name, sql.ref(`excluded.${name}`)])
    )
    for (const batch of batches(rows)) {
      await tx.insertInto(table).values(batch).onConflict((conflict) =>
        conflict.columns(["tenant_id", ...keys]).doUpdateSet(set)
          .where(tuple(table), "is distinct from", tuple("excluded"))
      ).execute()
    }
  }

  await upsert("country", ["code"], ["name"], countries.map(({ code, name }) => ({ code, name, ...stamps })))
  const storedCountries = await tx.selectFrom("country").select(["id", "code"]).where("tenant_id", "=", tenant)
    .where("code", "in", countries.map(({ code }) => code)).execute()
  const countryIds = new Map(storedCountries.map(({ code, id }) => [code, id]))

  const regions = countries.flatMap(({ code, regions }) =>
    regions.map((record) => ({ country_id: countryIds.get(code), ...record }))
  )
  const regionRows = regions.map(({ code, country_id, name }) => ({ country_id, code, name, ...stamps }))
  await upsert("region", ["country_id", "code"], ["name"], regionRows)
  const storedRegions = await tx.selectFrom("region").select(["id", "country_id", "code"])
    .where("tenant_id", "=", tenant).where("country_id", "in", [...countryIds.values()]).execute()
  const regionIds = new Map(storedRegions.map(({ code, country_id, id }) => [country_id + code, id]))

  const cities = regions.flatMap(({ cities, code, country_id }) => {
    const region_id = regionIds.get(country_id + code)
    return cities.map((record) => ({ region_id, ...record, ...stamps }))
  })
  const column = (name) => cities.map((row) => row[name])
  await tx.deleteFrom("city").where("tenant_id", "=", tenant)
    .where("region_id", "=", sql`ANY(${[...regionIds.values()]})`)
    .where(sql`NOT EXISTS (
      SELECT FROM unnest(${column("region_id")}::uuid[], ${column("name")}::text[], ${column("occurrence")}::int[])
        AS kept(region_id, name, occurrence)
      WHERE (kept.region_id, kept.name, kept.occurrence) = (city.region_id, city.name, city.occurrence))`)
    .execute()
  await upsert("city", ["region_id", "name", "occurrence"], ["district", "latitude", "longitude"], cities)

  for (const { code, country_id } of regions) regionIds.delete(country_id + code)
  if (regionIds.size > 0) {
    await tx.deleteFrom("region").where("tenant_id", "=", tenant).where("id", "in", [...regionIds.values()]).execute()
  }
}
