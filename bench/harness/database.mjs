// Prepares and inspects the tables that all contenders share. None of it is timed.
import * as Effect from "effect/Effect"
import { randomUUID } from "node:crypto"
import pg from "pg"
import { Tables } from "../../dist/index.js"
import { seededAt, seeder, tenant } from "../data/identity.mjs"

const tables = ["country", "region", "city"]

const connect = async (url) => {
  // Rows put there from here are known to be sound, so their foreign keys are not checked.
  const client = new pg.Client({ connectionString: url, options: "-c session_replication_role=replica" })
  await client.connect()
  return client
}

/** A new database with the tables that `Tables` makes of `models`. */
export const createDatabase = async (server, name, models, options) => {
  const admin = await connect(server.url)
  await admin.query(`CREATE DATABASE ${name}`)
  await admin.end()
  const url = new URL(name, server.url).href
  const client = await connect(url)
  for (const statement of Effect.runSync(Tables.sql(models, options))) await client.query(statement)
  return { url, query: (text, values) => client.query(text, values), close: () => client.end() }
}

/** Keeps `countries` in the schema `seed`, for `restore`, and returns the rows with their ids. A country may name its `tenant`. */
export const seed = async (database, countries) => {
  const rows = { country: [], region: [], city: [] }
  const add = (table, row) => rows[table][rows[table].push({ id: randomUUID(), ...row }) - 1].id
  for (const { regions, tenant: tenant_id = tenant, ...country } of countries) {
    const countryId = add("country", { ...country, tenant_id })
    for (const { cities, ...region } of regions) {
      const regionId = add("region", { ...region, tenant_id, country_id: countryId })
      for (const city of cities) add("city", { ...city, tenant_id, region_id: regionId })
    }
  }
  const shared = { created_by_id: seeder, updated_by_id: seeder }
  await empty(database)
  await database.query("DROP SCHEMA IF EXISTS seed CASCADE; CREATE SCHEMA seed")
  for (const table of tables) {
    await database.query(`CREATE UNLOGGED TABLE seed.${table} (LIKE ${table})`)
    await database.query(
      `INSERT INTO seed.${table} SELECT * FROM json_populate_recordset(json_populate_record(NULL::${table}, $1), $2)`,
      [JSON.stringify({ ...shared, created_at: seededAt, updated_at: seededAt }), JSON.stringify(rows[table])]
    )
    await database.query(`ANALYZE seed.${table}`)
  }
  return rows
}

export const empty = (database) => database.query(`TRUNCATE ${tables.join(", ")}`)

/** Undoes what a workload wrote, and leaves no dead rows or stale statistics to the next contender. */
export const restore = async (database) => {
  for (const table of tables) {
    const removed = await database.query(`DELETE FROM ${table} WHERE updated_by_id <> $1`, [seeder])
    const added = await database.query(
      `INSERT INTO ${table} SELECT * FROM seed.${table} s WHERE NOT EXISTS (SELECT FROM ${table} t WHERE t.id = s.id)`
    )
    if (removed.rowCount + added.rowCount > 0) await database.query(`VACUUM ANALYZE ${table}`)
  }
}

const stamps = (
  t
) => `${t}.tenant_id, ${t}.created_by_id, ${t}.updated_by_id, ${t}.created_at = $1, ${t}.updated_at = $1,
   CASE WHEN ${t}.created_at = $1 THEN ${t}.id END`

const summary = (columns, from) =>
  `(SELECT count(*) || ':' || coalesce(sum(hash_record_extended(ROW(${columns}), 0)), 0) FROM ${from})`

/** A digest of all that is stored. Of a new id or time, only that it is new counts. */
export const storedDigest = async (database) => {
  const regions = "country c JOIN region r ON r.country_id = c.id"
  const { rows } = await database.query(
    `SELECT ${summary(`c.code, c.name, ${stamps("c")}`, "country c")} AS countries,
      ${summary(`c.code, r.code, r.name, ${stamps("r")}`, regions)} AS regions,
      ${
        summary(
          `c.code, r.code, t.name, t.occurrence, t.district, t.latitude, t.longitude, ${stamps("t")}`,
          `${regions} JOIN city t ON t.region_id = r.id`
        )
      } AS cities`,
    [seededAt]
  )
  return JSON.stringify(rows[0])
}
