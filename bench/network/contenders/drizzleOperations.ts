import { type Drizzle, operationsOf as bulkOperationsOf, type Queries } from "../../contenders/drizzleOperations.ts"
import { insertStamps, updateStamps } from "../../contenders/withPromises.mjs"
import type { Move, NewCity } from "../../data/types.ts"
import { inOrderOf, type Operations } from "../operations.ts"

export const operationsOf = (drizzle: Drizzle): Operations<Promise<unknown>> => {
  const { db, orm: { and, eq, sql }, tables: { city, region } } = drizzle
  const stamped = <Row>(tenantId: string, row: Row) => ({ ...row, ...insertStamps(), tenantId })
  const target = [city.tenantId, city.regionId, city.name, city.occurrence]
  const replace = () => ({
    district: sql`excluded.district`,
    latitude: sql`excluded.latitude`,
    longitude: sql`excluded.longitude`,
    ...updateStamps()
  })

  const byId = (from: Queries, tenant: string, id: string) =>
    from.select().from(city).where(and(eq(city.tenantId, tenant), eq(city.id, id)))
  const find = async (tenant: string, { name, occurrence, regionId }: NewCity) =>
    (await db.select().from(city).where(
      and(eq(city.tenantId, tenant), eq(city.regionId, regionId), eq(city.name, name), eq(city.occurrence, occurrence))
    ))[0]
  const save = (tx: Queries, tenant: string, { id, ...position }: Move) =>
    tx.update(city).set({ ...position, ...updateStamps() }).where(and(eq(city.tenantId, tenant), eq(city.id, id)))
      .returning()

  return {
    byId: ({ id, tenant }) => byId(db, tenant, id),
    guardedById: ({ id, tenant }) =>
      db.transaction(async (tx) => {
        await tx.execute(sql`SELECT set_config('picard.tenant', ${tenant}, true)`)
        return byId(tx, tenant, id)
      }),
    upsert: ({ city: row, tenant }) =>
      db.insert(city).values(stamped(tenant, row)).onConflictDoUpdate({ target, set: replace() }).returning(),
    findOrCreate: async ({ city: row, tenant }) =>
      await find(tenant, row) ??
        (await db.insert(city).values(stamped(tenant, row)).onConflictDoNothing({ target }).returning())[0] ??
        find(tenant, row),
    createMany: ({ cities, tenant }) => db.insert(city).values(cities.map((row) => stamped(tenant, row))).returning(),
    saveMany: async ({ moves, tenant }) => {
      const rows = moves.map(({ id, latitude, longitude }) =>
        sql`(${id}::uuid, ${latitude}::float8, ${longitude}::float8)`
      )
      return inOrderOf(
        moves,
        await db.update(city).set({ latitude: sql`lat`, longitude: sql`lng`, ...updateStamps() })
          .from(sql`(VALUES ${sql.join(rows, sql`, `)}) move(city_id, lat, lng)`)
          .where(and(eq(city.tenantId, tenant), eq(city.id, sql`city_id`))).returning()
      )
    },
    createAndSave: ({ city: row, move, region: parent, tenant }) =>
      db.transaction(async (tx) => {
        const [{ id }] = await tx.insert(region).values(stamped(tenant, parent)).returning()
        await tx.insert(city).values(stamped(tenant, { ...row, regionId: id })).returning()
        return save(tx, tenant, move)
      }),
    saveEach: ({ moves, tenant }) =>
      db.transaction(async (tx) => {
        for (const move of moves) await save(tx, tenant, move)
      }),
    deployRegion: ({ cities, region: parent, tenant }) =>
      db.transaction(async (tx) => {
        const [written] = await tx.insert(region).values(stamped(tenant, parent)).onConflictDoUpdate({
          target: [region.tenantId, region.countryId, region.code],
          set: { name: parent.name, ...updateStamps() },
          setWhere: sql`${region.name} IS DISTINCT FROM excluded.name`
        }).returning({ id: region.id })
        const { id } = written ?? (await tx.select({ id: region.id }).from(region).where(
          and(eq(region.tenantId, tenant), eq(region.countryId, parent.countryId), eq(region.code, parent.code))
        ))[0]
        const kept = cities.map(({ name, occurrence }) => [name, occurrence])
        await tx.delete(city).where(
          and(
            eq(city.tenantId, tenant),
            eq(city.regionId, id),
            sql`(${city.name}, ${city.occurrence}) NOT IN ${kept.map((key) => sql`${key}`)}`
          )
        )
        await tx.insert(city).values(cities.map((row) => stamped(tenant, { ...row, regionId: id }))).onConflictDoUpdate(
          {
            target,
            set: replace(),
            setWhere: sql`${[city.district, city.latitude, city.longitude]}
            IS DISTINCT FROM (excluded.district, excluded.latitude, excluded.longitude)`
          }
        )
        return []
      }),
    deleteRegion: ({ id, tenant }) =>
      db.transaction(async (tx) => {
        await tx.delete(city).where(and(eq(city.tenantId, tenant), eq(city.regionId, id)))
        await tx.delete(region).where(and(eq(region.tenantId, tenant), eq(region.id, id)))
        return []
      }),
    deploy: bulkOperationsOf(drizzle).deploy
  }
}
