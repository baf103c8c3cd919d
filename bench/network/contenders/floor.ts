import * as PgClient from "@effect/sql-pg/PgClient"
import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import { BY_ID, CITY, CREATE, CREATE_MANY, GIVEN, SAVE, toCity } from "../../contenders/floor.mjs"
import { array, deploy, STAMP_VALUES, STAMPS } from "../../contenders/floorDeploy.mjs"
import { withEffect } from "../../contenders/withEffect.mjs"
import { performer } from "../../data/identity.mjs"
import type { CityRecord, Move, NewCity } from "../../data/types.ts"
import { inOrderOf, type Operations, pool } from "../operations.ts"

const INSERT = `INSERT INTO city (${STAMPS}, ${GIVEN})`
const ON_KEY = "ON CONFLICT (tenant_id, region_id, name, occurrence)"
const TOUCH = "updated_by_id = $2, updated_at = $3"
const REPLACE = `DO UPDATE SET ${TOUCH},
  district = excluded.district, latitude = excluded.latitude, longitude = excluded.longitude`

const UPSERT = `${INSERT} VALUES (${STAMP_VALUES}, $4, $5, $6, $7, $8, $9) ${ON_KEY} ${REPLACE} RETURNING ${CITY}`

const FIND_OR_CREATE = `WITH found AS (
    SELECT ${CITY} FROM city WHERE tenant_id = $1 AND region_id = $4 AND name = $5 AND occurrence = $6
  ), made AS (
    ${INSERT} SELECT ${STAMP_VALUES}, $4, $5, $6, $7, $8, $9 WHERE NOT EXISTS (SELECT FROM found)
    ${ON_KEY} DO NOTHING RETURNING ${CITY}
  ) TABLE found UNION ALL TABLE made`

const SAVE_MANY = `UPDATE city SET ${TOUCH}, latitude = lat, longitude = lng
  FROM unnest($4::uuid[], $5::float8[], $6::float8[]) move(city_id, lat, lng)
  WHERE tenant_id = $1 AND id = city_id RETURNING ${CITY}`

const INSERT_REGION = `INSERT INTO region (${STAMPS}, country_id, code, name) VALUES (${STAMP_VALUES}, $4, $5, $6)`

const DEPLOY_REGION = `WITH written AS (
    ${INSERT_REGION} ON CONFLICT (tenant_id, country_id, code) DO UPDATE SET ${TOUCH}, name = excluded.name
    WHERE region.name IS DISTINCT FROM excluded.name RETURNING id
  ), parent AS (
    TABLE written UNION SELECT id FROM region WHERE tenant_id = $1 AND country_id = $4 AND code = $5
  ), given AS (
    SELECT * FROM unnest($7::text[], $8::int[], $9::text[], $10::float8[], $11::float8[]) given(name, occurrence)
  ), orphans AS (
    DELETE FROM city WHERE tenant_id = $1 AND region_id = (TABLE parent)
      AND (name, occurrence) NOT IN (SELECT name, occurrence FROM given)
  ) ${INSERT} SELECT ${STAMP_VALUES}, (TABLE parent), * FROM given ${ON_KEY} ${REPLACE}
  WHERE (city.district, city.latitude, city.longitude)
    IS DISTINCT FROM (excluded.district, excluded.latitude, excluded.longitude)`

const DELETE_REGION = `WITH cities AS (DELETE FROM city WHERE tenant_id = $1 AND region_id = $2)
  DELETE FROM region WHERE tenant_id = $1 AND id = $2`

const cityTypes = { name: "text", occurrence: "int4", district: "text", latitude: "float8", longitude: "float8" }

/** An array parameter for each field of `types`. */
const columns = (rows: Array<NewCity | CityRecord | Move>, types: Record<string, string>) =>
  Object.entries(types).map(([field, type]) => array(type, rows, (row: Record<string, unknown>) => row[field]))

const values = (city: NewCity) => [
  city.regionId,
  city.name,
  city.occurrence,
  city.district,
  city.latitude,
  city.longitude
]

const operations = Effect.map(PgClient.PgClient, (sql) => {
  const write = (text: string, tenant: string, parameters: Array<unknown>) =>
    sql.unsafe(text, [tenant, performer, new Date(), ...parameters]).values
  const all = Effect.map((rows: ReadonlyArray<ReadonlyArray<unknown>>) => rows.map(toCity))
  const save = (tenant: string, { id, latitude, longitude }: Move) =>
    all(write(SAVE, tenant, [id, latitude, longitude]))
  return {
    byId: ({ id, tenant }) => all(sql.unsafe(BY_ID, [tenant, id]).values),
    guardedById: ({ id, tenant }) =>
      Effect.map(
        sql.batch([sql`SELECT set_config('picard.tenant', ${tenant}, true)`, sql.unsafe<object>(BY_ID, [tenant, id])]),
        ([, [row]]) => toCity(Object.values(row))
      ),
    upsert: ({ city, tenant }) => all(write(UPSERT, tenant, values(city))),
    findOrCreate: ({ city, tenant }) => all(write(FIND_OR_CREATE, tenant, values(city))),
    createMany: ({ cities, tenant }) =>
      all(write(CREATE_MANY, tenant, columns(cities, { regionId: "uuid", ...cityTypes }))),
    saveMany: ({ moves, tenant }) =>
      all(write(SAVE_MANY, tenant, columns(moves, { id: "uuid", latitude: "float8", longitude: "float8" }))).pipe(
        Effect.map((rows) => inOrderOf(moves, rows))
      ),
    createAndSave: ({ city, move, region: { code, countryId, name }, tenant }) =>
      sql.withTransaction(Effect.gen(function*() {
        const [[regionId]] = yield* write(`${INSERT_REGION} RETURNING id`, tenant, [countryId, code, name])
        yield* write(CREATE, tenant, values({ ...city, regionId: regionId as string }))
        return yield* save(tenant, move)
      })),
    saveEach: ({ moves, tenant }) => sql.withTransaction(Effect.forEach(moves, (move) => save(tenant, move))),
    deployRegion: ({ cities, region: { code, countryId, name }, tenant }) =>
      write(DEPLOY_REGION, tenant, [countryId, code, name, ...columns(cities, cityTypes)]),
    deleteRegion: ({ id, tenant }) => sql.unsafe(DELETE_REGION, [tenant, id]),
    deploy: (countries) => deploy(sql, countries)
  } satisfies Operations<unknown>
})

export const open = (url: string) =>
  withEffect(
    PgClient.layer({ url: Redacted.make(url), maxConnections: pool.size, idleTimeout: pool.idleMillis }),
    operations
  )
