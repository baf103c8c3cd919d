import { relations } from "drizzle-orm"
import * as core from "drizzle-orm/pg-core"
import { tablesOf } from "./drizzleTables.ts"

export const { city, country, region } = tablesOf(core)

export const countryRelations = relations(country, ({ many }) => ({ regions: many(region) }))

export const regionRelations = relations(region, ({ many, one }) => ({
  country: one(country, { fields: [region.tenantId, region.countryId], references: [country.tenantId, country.id] }),
  cities: many(city)
}))

export const cityRelations = relations(city, ({ one }) => ({
  region: one(region, { fields: [city.tenantId, city.regionId], references: [region.tenantId, region.id] })
}))
