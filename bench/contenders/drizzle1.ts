import * as orm from "drizzle-orm-1"
import { drizzle } from "drizzle-orm-1/node-postgres"
import * as core from "drizzle-orm-1/pg-core"
import type { PoolConfig } from "pg"
import { tenant as tenantId } from "../data/identity.mjs"
import { type Drizzle, operationsOf } from "./drizzleOperations.ts"
import { tablesOf } from "./drizzleTables.ts"
import { withPromises } from "./withPromises.mjs"

// The shared code is typed for Drizzle 0.45. Version 1.0 has the same calls, under types of its own.
const tables: any = tablesOf(core as never)

const relations = orm.defineRelations(tables, ({ city, country, many, region }: any): any => ({
  country: {
    regions: many.region({ from: [country.tenantId, country.id], to: [region.tenantId, region.countryId] })
  },
  region: { cities: many.city({ from: [region.tenantId, region.id], to: [city.tenantId, city.regionId] }) }
}))

export const connect = (connection: PoolConfig): Drizzle & { db: any } => (
  { orm: orm as never, tables, db: drizzle({ connection, relations }) as never }
)

const tree = { regions: { with: { cities: true } } }

export const open = (url: string) => {
  const connected = connect({ connectionString: url })
  const { $client, query } = connected.db
  return withPromises({
    ...operationsOf(connected),
    country: (code: string) => query.country.findFirst({ where: { tenantId, code }, with: tree }),
    countries: () => query.country.findMany({ where: { tenantId }, orderBy: { code: "asc" }, with: tree })
  }, () => $client.end())
}
