import type * as Core from "drizzle-orm/pg-core"

/** The tables, made with the `pg-core` of either version of Drizzle. */
export const tablesOf = ({ doublePrecision, integer, pgTable, text, timestamp, uuid }: typeof Core) => {
  const shared = () => ({
    id: uuid("id").primaryKey().defaultRandom(),
    tenantId: uuid("tenant_id").notNull(),
    createdById: uuid("created_by_id").notNull(),
    updatedById: uuid("updated_by_id").notNull(),
    createdAt: timestamp("created_at", { withTimezone: true }).notNull(),
    updatedAt: timestamp("updated_at", { withTimezone: true }).notNull()
  })

  const country = pgTable("country", { ...shared(), code: text("code").notNull(), name: text("name").notNull() })

  const region = pgTable("region", {
    ...shared(),
    countryId: uuid("country_id").notNull(),
    code: text("code").notNull(),
    name: text("name")
  })

  const city = pgTable("city", {
    ...shared(),
    regionId: uuid("region_id").notNull(),
    name: text("name").notNull(),
    occurrence: integer("occurrence").notNull(),
    district: text("district"),
    latitude: doublePrecision("latitude").notNull(),
    longitude: doublePrecision("longitude").notNull()
  })

  return { country, region, city }
}

export type Tables = ReturnType<typeof tablesOf>
