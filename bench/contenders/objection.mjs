import knex from "knex"
import { knexSnakeCaseMappers, Model } from "objection"
import { tenant } from "../data/identity.mjs"
import { levels } from "./difference.mjs"
import { insertStamps, updateStamps, withPromises } from "./withPromises.mjs"

const mine = (query) => query.where("tenantId", tenant)

const hasMany = (modelClass, from, to) => ({
  relation: Model.HasManyRelation,
  modelClass,
  modify: mine,
  join: { from, to }
})

class Audited extends Model {
  $beforeInsert({ now }) {
    Object.assign(this, insertStamps(now))
  }

  $beforeUpdate(_options, { now }) {
    Object.assign(this, updateStamps(now))
  }
}

class City extends Audited {
  static tableName = "city"
}

class Region extends Audited {
  static tableName = "region"
  static relationMappings = { cities: hasMany(City, "region.id", "city.regionId") }

  static async beforeDelete({ asFindQuery, transaction }) {
    const regions = await asFindQuery().select("id")
    await mine(City.query(transaction)).whereIn("regionId", regions.map(({ id }) => id)).delete()
  }
}

class Country extends Audited {
  static tableName = "country"
  static relationMappings = { regions: hasMany(Region, "country.id", "region.countryId") }
}

const path = [[levels.country, "regions"], [levels.region, "cities"], [levels.city]]

/** `upsertGraph` matches by id, so each record that is stored gets its id first. */
const withIds = (records, stored, depth = 0) => {
  const [{ key }, children] = path[depth]
  const rows = new Map(stored.map((row) => [key(row), row]))
  return records.map((record) => {
    const row = rows.get(key(record))
    if (row === undefined) return record
    return { ...record, id: row.id, ...children && { [children]: withIds(record[children], row[children], depth + 1) } }
  })
}

const deploy = async (tx, countries) => {
  const stored = await mine(Country.query(tx)).select("id", "code").whereIn("code", countries.map(({ code }) => code))
    .withGraphFetched("regions.cities")
    .modifyGraph("regions", (query) => query.select("id", "code"))
    .modifyGraph("regions.cities", (query) => query.select("id", "name", "occurrence"))
  await Country.query(tx).context({ now: new Date() })
    .upsertGraph(withIds(countries, stored), { fetchStrategy: "OnlyNeeded" })
}

export const open = (url) => {
  const db = knex({ client: "pg", connection: url, ...knexSnakeCaseMappers() })
  const trees = () => mine(Country.query(db)).withGraphFetched("regions.cities")
  return withPromises({
    deploy: (countries) => db.transaction((tx) => deploy(tx, countries)),
    country: (code) => trees().findOne({ code }),
    countries: () => trees().orderBy("code")
  }, () => db.destroy())
}
