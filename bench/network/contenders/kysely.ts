import { Kysely, type OnConflictBuilder, PostgresDialect, sql } from "kysely"
import pg from "pg"
import { cityColumns } from "../../contenders/kysely.mjs"
import { deploy, insertStamps } from "../../contenders/kyselyDeploy.mjs"
import { withPromises } from "../../contenders/withPromises.mjs"
import { performer } from "../../data/identity.mjs"
import type { Move, NewCity, NewRegion } from "../../data/types.ts"
import { inOrderOf, type Operations, pgPool } from "../operations.ts"

type Database = Kysely<any>

const touched = () => ({ updated_by_id: performer, updated_at: new Date() })

const insertCities = (db: Database, tenant_id: string, cities: Array<NewCity>) =>
  db.insertInto("city").values(
    cities.map(({ regionId, ...city }) => ({ ...city, region_id: regionId, ...insertStamps(), tenant_id }))
  )

const insertRegion = (db: Database, tenant_id: string, { code, countryId, name }: NewRegion) =>
  db.insertInto("region").values({ country_id: countryId, code, name, ...insertStamps(), tenant_id }).returning("id")

const onKey = (conflict: OnConflictBuilder<any, "city">) =>
  conflict.columns(["tenant_id", "region_id", "name", "occurrence"])

const replace = (conflict: OnConflictBuilder<any, "city">) =>
  onKey(conflict).doUpdateSet({
    district: sql.ref("excluded.district"),
    latitude: sql.ref("excluded.latitude"),
    longitude: sql.ref("excluded.longitude"),
    ...touched()
  })

const cities = (db: Database, tenant: string) =>
  db.selectFrom("city").select(cityColumns).where("tenant_id", "=", tenant)

const find = (db: Database, tenant: string, { name, occurrence, regionId }: NewCity) =>
  cities(db, tenant).where((eb) => eb.and({ region_id: regionId, name, occurrence })).executeTakeFirst()

const save = (db: Database, tenant: string, { id, ...position }: Move) =>
  db.updateTable("city").set({ ...position, ...touched() }).where("tenant_id", "=", tenant).where("id", "=", id)
    .returning(cityColumns).executeTakeFirstOrThrow()

const operationsOf = (db: Database): Operations<Promise<unknown>> => ({
  byId: ({ id, tenant }) => cities(db, tenant).where("id", "=", id).executeTakeFirstOrThrow(),
  guardedById: ({ id, tenant }) =>
    db.transaction().execute(async (tx) => {
      await sql`SELECT set_config('picard.tenant', ${tenant}, true)`.execute(tx)
      return cities(tx, tenant).where("id", "=", id).executeTakeFirstOrThrow()
    }),
  upsert: ({ city, tenant }) => insertCities(db, tenant, [city]).onConflict(replace).returning(cityColumns).execute(),
  findOrCreate: async ({ city, tenant }) =>
    await find(db, tenant, city) ??
      await insertCities(db, tenant, [city]).onConflict((conflict) => onKey(conflict).doNothing())
        .returning(cityColumns).executeTakeFirst() ??
      find(db, tenant, city),
  createMany: ({ cities, tenant }) => insertCities(db, tenant, cities).returning(cityColumns).execute(),
  saveMany: async ({ moves, tenant }) => {
    const rows = moves.map(({ id, latitude, longitude }) =>
      sql`(${id}::uuid, ${latitude}::float8, ${longitude}::float8)`
    )
    const saved = await db.updateTable("city").from(
      sql`(VALUES ${sql.join(rows)})`.as<"move">(sql`move(city_id, lat, lng)`)
    )
      .set({ latitude: sql.ref("lat"), longitude: sql.ref("lng"), ...touched() })
      .where("tenant_id", "=", tenant).whereRef("id", "=", "city_id").returning(cityColumns).execute()
    return inOrderOf(moves, saved as Array<Move>)
  },
  createAndSave: ({ city, move, region, tenant }) =>
    db.transaction().execute(async (tx) => {
      const { id } = await insertRegion(tx, tenant, region).executeTakeFirstOrThrow()
      await insertCities(tx, tenant, [{ ...city, regionId: id }]).returning(cityColumns).execute()
      return save(tx, tenant, move)
    }),
  saveEach: ({ moves, tenant }) =>
    db.transaction().execute(async (tx) => {
      for (const move of moves) await save(tx, tenant, move)
    }),
  deployRegion: ({ cities, region, tenant }) =>
    db.transaction().execute(async (tx) => {
      const written = await insertRegion(tx, tenant, region).onConflict((conflict) =>
        conflict.columns(["tenant_id", "country_id", "code"]).doUpdateSet({ name: region.name, ...touched() })
          .whereRef("region.name", "is distinct from", "excluded.name")
      ).executeTakeFirst()
      const { id } = written ?? await tx.selectFrom("region").select("id")
        .where((eb) => eb.and({ tenant_id: tenant, country_id: region.countryId, code: region.code }))
        .executeTakeFirstOrThrow()
      await tx.deleteFrom("city").where("tenant_id", "=", tenant).where("region_id", "=", id)
        .where((eb) =>
          eb(eb.refTuple("name", "occurrence"), "not in", cities.map((city) => eb.tuple(city.name, city.occurrence)))
        )
        .execute()
      await insertCities(tx, tenant, cities.map((city) => ({ ...city, regionId: id }))).onConflict((conflict) =>
        replace(conflict).where(sql<boolean>`(city.district, city.latitude, city.longitude)
          IS DISTINCT FROM (excluded.district, excluded.latitude, excluded.longitude)`)
      ).execute()
      return []
    }),
  deleteRegion: ({ id, tenant }) =>
    db.transaction().execute(async (tx) => {
      await tx.deleteFrom("city").where("tenant_id", "=", tenant).where("region_id", "=", id).execute()
      await tx.deleteFrom("region").where("tenant_id", "=", tenant).where("id", "=", id).execute()
      return []
    }),
  deploy: (countries) => db.transaction().execute((tx) => deploy(tx, countries))
})

export const open = (url: string) => {
  const db: Database = new Kysely({ dialect: new PostgresDialect({ pool: new pg.Pool(pgPool(url)) }) })
  return withPromises(operationsOf(db), () => db.destroy())
}
