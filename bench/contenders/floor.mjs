import * as PgClient from "@effect/sql-pg/PgClient"
import * as DateTime from "effect/DateTime"
import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import { performer, tenant } from "../data/identity.mjs"
import { array, deploy, STAMP_VALUES, STAMPS } from "./floorDeploy.mjs"
import { withEffect } from "./withEffect.mjs"

export const GIVEN = "region_id, name, occurrence, district, latitude, longitude"
export const CITY = `id, ${STAMPS}, ${GIVEN}`

export const toCity = (row) => ({
  id: row[0],
  tenantId: row[1],
  createdById: row[2],
  updatedById: row[3],
  createdAt: DateTime.fromDateUnsafe(row[4]),
  updatedAt: DateTime.fromDateUnsafe(row[5]),
  regionId: row[6],
  name: row[7],
  occurrence: row[8],
  district: row[9],
  latitude: row[10],
  longitude: row[11]
})

const toParent = (row) => ({
  id: row[0],
  tenantId: row[1],
  createdById: row[2],
  updatedById: row[3],
  createdAt: DateTime.fromDateUnsafe(row[4]),
  updatedAt: DateTime.fromDateUnsafe(row[5]),
  name: row[7],
  code: row[9]
})

/** All three levels as one statement, in the columns of a city. Only cities have an occurrence. */
const tree = (
  countries,
  regions,
  cities
) => `SELECT id, ${STAMPS}, NULL::uuid, name, NULL::int, code, NULL::float8, NULL::float8 FROM country
     WHERE tenant_id = $1 ${countries}
   UNION ALL SELECT id, ${STAMPS}, country_id, name, NULL, code, NULL, NULL FROM region WHERE tenant_id = $1 ${regions}
   UNION ALL SELECT ${CITY} FROM city WHERE tenant_id = $1 ${cities}`

const IN_COUNTRY = "AND country_id = (SELECT id FROM country WHERE tenant_id = $1 AND code = $2)"
const ONE_TREE = tree(
  "AND code = $2",
  IN_COUNTRY,
  `AND region_id = ANY(ARRAY(SELECT id FROM region WHERE tenant_id = $1 ${IN_COUNTRY}))`
)
const ALL_TREES = tree("", "", "")

const toTrees = (rows) => {
  const children = new Map()
  const under = (id) => children.get(id) ?? children.set(id, []).get(id)
  for (const row of rows) {
    const parentId = row[6]
    under(parentId).push(
      row[8] !== null ? toCity(row) : Object.assign(
        toParent(row),
        parentId === null ? { regions: under(row[0]) } : { countryId: parentId, cities: under(row[0]) }
      )
    )
  }
  return under(null).sort((a, b) => a.code < b.code ? -1 : 1)
}

export const BY_ID = `SELECT ${CITY} FROM city WHERE tenant_id = $1 AND id = $2`
const FLAT = `SELECT ${CITY} FROM city WHERE tenant_id = $1 ORDER BY id LIMIT $2`
export const CREATE =
  `INSERT INTO city (${STAMPS}, ${GIVEN}) VALUES (${STAMP_VALUES}, $4, $5, $6, $7, $8, $9) RETURNING ${CITY}`
export const CREATE_MANY = `INSERT INTO city (${STAMPS}, ${GIVEN}) SELECT ${STAMP_VALUES}, *
  FROM unnest($4::uuid[], $5::text[], $6::int[], $7::text[], $8::float8[], $9::float8[]) RETURNING ${CITY}`
export const SAVE = `UPDATE city SET updated_by_id = $2, updated_at = $3, latitude = $5, longitude = $6
  WHERE tenant_id = $1 AND id = $4 RETURNING ${CITY}`

const first = (rows) => toCity(rows[0])
const all = (rows) => rows.map(toCity)

const operations = Effect.map(PgClient.PgClient, (sql) => {
  const query = (text, parameters, read) => Effect.map(sql.unsafe(text, parameters).values, read)
  const write = (text, parameters, read) => query(text, [tenant, performer, new Date(), ...parameters], read)
  return {
    deploy: (countries) => deploy(sql, countries),
    byId: (id) => query(BY_ID, [tenant, id], first),
    flat: (limit) => query(FLAT, [tenant, limit], all),
    country: (code) => query(ONE_TREE, [tenant, code], (rows) => toTrees(rows)[0]),
    countries: () => query(ALL_TREES, [tenant], toTrees),
    createMany: (cities) =>
      write(CREATE_MANY, [
        array("uuid", cities, (city) => city.regionId),
        array("text", cities, (city) => city.name),
        array("int4", cities, (city) => city.occurrence),
        array("text", cities, (city) => city.district),
        array("float8", cities, (city) => city.latitude),
        array("float8", cities, (city) => city.longitude)
      ], all),
    create: (city) =>
      write(CREATE, [city.regionId, city.name, city.occurrence, city.district, city.latitude, city.longitude], first),
    save: ({ id, latitude, longitude }) => write(SAVE, [id, latitude, longitude], first)
  }
})

export const open = (url) => withEffect(PgClient.layer({ url: Redacted.make(url) }), operations)
