import type * as Orm from "drizzle-orm"
import type { NodePgDatabase } from "drizzle-orm/node-postgres"
import type { PgColumn } from "drizzle-orm/pg-core"
import { tenant } from "../data/identity.mjs"
import type { CountryRecord, Move, NewCity } from "../data/types.ts"
import type { Tables } from "./drizzleTables.ts"
import { batches, insertStamps, updateStamps } from "./withPromises.mjs"

/** What a database and a transaction both have. */
export type Queries = Pick<NodePgDatabase, "select" | "insert" | "update" | "delete" | "execute">

/** One version of Drizzle, with its tables and a database. */
export interface Drizzle {
  readonly orm: typeof Orm
  readonly tables: Tables
  readonly db: Queries & { transaction<A>(body: (tx: Queries) => Promise<A>): Promise<A> }
}

/** The operations that are written alike in both versions, which is all but the relational queries. */
export const operationsOf = ({ db, orm: { and, eq, inArray, sql }, tables: { city, country, region } }: Drizzle) => {
  const mine = (table: Tables[keyof Tables], ...conditions: Array<Orm.SQL>) =>
    and(eq(table.tenantId, tenant), ...conditions)
  const anyOf = (column: Orm.Column, values: Array<unknown>) => sql`${column} = ANY(${sql.param(values)})`

  const deploy = async (tx: Queries, countries: Array<CountryRecord>) => {
    const now = new Date()
    const stamps = insertStamps(now)
    const upsert = async (table: any, keys: Array<PgColumn>, data: Array<string>, rows: Array<object>) => {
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
      regions.map((record) => ({ countryId: countryIds.get(code)!, ...record, ...stamps }))
    )
    await upsert(region, [region.countryId, region.code], ["name"], regions)
    const storedRegions = await tx.select({ id: region.id, countryId: region.countryId, code: region.code }).from(
      region
    )
      .where(mine(region, inArray(region.countryId, [...countryIds.values()])))
    const regionIds = new Map(storedRegions.map(({ code, countryId, id }) => [countryId + code, id]))

    const cities = regions.flatMap(({ cities, code, countryId }) => {
      const regionId = regionIds.get(countryId + code)
      return cities.map((record) => ({ regionId, ...record, ...stamps }))
    })
    const column = (name: "regionId" | "name" | "occurrence") => sql.param(cities.map((row) => row[name]))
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

  return {
    deploy: (countries: Array<CountryRecord>) => db.transaction((tx) => deploy(tx, countries)),
    byId: async (id: string) => (await db.select().from(city).where(mine(city, eq(city.id, id))))[0],
    flat: (limit: number) => db.select().from(city).where(mine(city)).orderBy(city.id).limit(limit),
    createMany: (cities: Array<NewCity>) =>
      db.transaction(async (tx) => {
        const stamps = insertStamps()
        const created = []
        for (const batch of batches(cities)) {
          created.push(
            ...await tx.insert(city).values(batch.map((row: NewCity) => ({ ...row, ...stamps }))).returning()
          )
        }
        return created
      }),
    create: async (row: NewCity) => (await db.insert(city).values({ ...row, ...insertStamps() }).returning())[0],
    save: async ({ id, ...change }: Move) =>
      (await db.update(city).set({ ...change, ...updateStamps() }).where(mine(city, eq(city.id, id))).returning())[0]
  }
}
