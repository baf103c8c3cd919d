import * as orm from "drizzle-orm"
import { drizzle } from "drizzle-orm/node-postgres"
import { tenant } from "../data/identity.mjs"
import { operationsOf } from "./drizzleOperations.ts"
import * as schema from "./drizzleSchema.ts"
import type { Tables } from "./drizzleTables.ts"
import { withPromises } from "./withPromises.mjs"

const { and, eq } = orm
const { country } = schema

export const mine = (table: Tables[keyof Tables], ...conditions: Array<orm.SQL>) =>
  and(eq(table.tenantId, tenant), ...conditions)

export const tree = { regions: { with: { cities: true } } } as const

export const open = (url: string) => {
  const db = drizzle(url, { schema })
  return withPromises({
    ...operationsOf({ orm, tables: schema, db }),
    country: (code: string) => db.query.country.findFirst({ where: mine(country, eq(country.code, code)), with: tree }),
    countries: () => db.query.country.findMany({ where: mine(country), orderBy: country.code, with: tree })
  }, () => db.$client.end())
}
