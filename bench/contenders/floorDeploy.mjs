import * as PgTypes from "@effect/sql-pg/PgTypes"
import * as Effect from "effect/Effect"
import * as Result from "effect/Result"
import { performer, tenant } from "../data/identity.mjs"
import { difference, groupsBelow, levels } from "./difference.mjs"

/** An array parameter in the binary format, with one element for each item. */
export const array = (type, items, get) => Result.getOrThrow(PgTypes.array(items.map(get), PgTypes.OID[type]))

export const STAMPS = "tenant_id, created_by_id, updated_by_id, created_at, updated_at"
export const STAMP_VALUES = "$1::uuid, $2::uuid, $2::uuid, $3::timestamptz, $3::timestamptz"

const code = ["code", "text"]
const name = ["name", "text"]
const position = [["district", "text"], ["latitude", "float8"], ["longitude", "float8"]]

/** The statements for one table. Columns are pairs of a name and a type. */
const table = (tableName, parent, keys, data) => {
  const names = (columns) => columns.map(([column]) => column).join(", ")
  const unnest = (columns) => `unnest(${columns.map(([, type], i) => `$${i + 4}::${type}[]`).join(", ")})`
  const given = [...keys, ...data]
  const inserted = parent ? [[parent, "uuid"], ...given] : given
  return {
    ...levels[tableName],
    parent,
    given,
    data,
    select: `SELECT id, ${names(inserted)} FROM ${tableName} WHERE tenant_id = $1 AND ${parent ?? "code"} = ANY($2)`,
    insert: `INSERT INTO ${tableName} (${STAMPS}, ${names(inserted)})
      SELECT ${STAMP_VALUES}, * FROM ${unnest(inserted)} ${tableName === "city" ? "" : "RETURNING id"}`,
    update: `UPDATE ${tableName} t SET updated_by_id = $2, updated_at = $3,
      ${data.map(([column]) => `${column} = v.${column}`).join(", ")}
      FROM ${unnest([["id", "uuid"], ...data])} v(id, ${names(data)}) WHERE t.tenant_id = $1 AND t.id = v.id`
  }
}

const country = table("country", undefined, [code], [name])
const region = table("region", "country_id", [code], [name])
const city = table("city", "region_id", [name, ["occurrence", "int4"]], position)

export const deploy = (sql, countries) =>
  sql.withTransaction(Effect.gen(function*() {
    const stamps = [tenant, performer, new Date()]
    const remove = (from, column, ids) =>
      ids.length === 0
        ? Effect.void
        : sql.unsafe(`DELETE FROM ${from} WHERE tenant_id = $1 AND ${column} = ANY($2)`, [tenant, ids])

    /** Inserts and updates one level. Stored rows are looked for only `among` these codes or parents. */
    function* write(level, groups, among) {
      const stored = among.length === 0 ? [] : yield* sql.unsafe(level.select, [tenant, among])
      const found = difference(level, groups, stored, (row) => level.parent ? row[level.parent] : null)
      const { inserts, updates } = found
      const arrays = (items, columns) => columns.map(([key, type]) => array(type, items, ({ record }) => record[key]))
      if (updates.length > 0) {
        const ids = array("uuid", updates, ({ id }) => id)
        yield* sql.unsafe(level.update, [...stamps, ids, ...arrays(updates, level.data)])
      }
      const parents = level.parent ? [array("uuid", inserts, ({ parentId }) => parentId)] : []
      const inserted = inserts.length === 0
        ? []
        : yield* sql.unsafe(level.insert, [...stamps, ...parents, ...arrays(inserts, level.given)])
      return { ...found, inserted }
    }
    const below = (above, level, children) =>
      write(level, groupsBelow(above, above.inserted, children), above.kept.map(({ id }) => id))

    const top = yield* write(country, [[null, countries]], countries.map((record) => record.code))
    const regions = yield* below(top, region, "regions")
    const cities = yield* below(regions, city, "cities")
    yield* remove("city", "id", cities.orphans)
    yield* remove("city", "region_id", regions.orphans)
    yield* remove("region", "id", regions.orphans)
  }))
