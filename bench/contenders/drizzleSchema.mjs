import { relations } from "drizzle-orm"
import { doublePrecision, integer, pgTable, text, timestamp, uuid } from "drizzle-orm/pg-core"

const shared = () => ({
  id: uuid("id").primaryKey().defaultRandom(),
  tenantId: uuid("tenant_id").notNull(),
  createdById: uuid("created_by_id").notNull(),
  updatedById: uuid("updated_by_id").notNull(),
  createdAt: timestamp("created_at", { withTimezone: true }).notNull(),
  updatedAt: timestamp("updated_at", { withTimezone: true }).notNull()
})

export const country = pgTable("country", { ...shared(), code: text("code").notNull(), name: text("name").notNull() })

export const region = pgTable("region", {
  ...shared(),
  countryId: uuid("country_id").notNull(),
  code: text("code").notNull(),
  name: text("name")
})

export const city = pgTable("city", {
  ...shared(),
  regionId: uuid("region_id").notNull(),
  name: text("name").notNull(),
  occurrence: integer("occurrence").notNull(),
  district: text("district"),
  latitude: doublePrecision("latitude").notNull(),
  longitude: doublePrecision("longitude").notNull()
})

export const countryRelations = relations(country, ({ many }) => ({ regions: many(region) }))

export const regionRelations = relations(region, ({ many, one }) => ({
  country: one(country, { fields: [region.tenantId, region.countryId], references: [country.tenantId, country.id] }),
  cities: many(city)
}))

export const cityRelations = relations(city, ({ one }) => ({
  region: one(region, { fields: [city.tenantId, city.regionId], references: [region.tenantId, region.id] })
}))
