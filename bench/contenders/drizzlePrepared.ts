import { eq, sql } from "drizzle-orm"
import { drizzle } from "drizzle-orm/node-postgres"
import type { Move, NewCity } from "../data/types.ts"
import { mine, tree } from "./drizzle.ts"
import * as schema from "./drizzleSchema.ts"
import { insertStamps, updateStamps, withPromises } from "./withPromises.mjs"

const { city, country } = schema

const placeholders = (...names: Array<string>): any =>
  Object.fromEntries(names.map((name) => [name, sql.placeholder(name)]))

export const open = (url: string) => {
  const db = drizzle(url, { schema })
  const theCity = mine(city, eq(city.id, sql.placeholder("id")))
  const given = ["regionId", "name", "occurrence", "district", "latitude", "longitude"]

  const byId = db.select().from(city).where(theCity).prepare("by_id")
  const flat = db.select().from(city).where(mine(city)).orderBy(city.id).limit(sql.placeholder("limit")).prepare("flat")
  const one = db.query.country
    .findFirst({ where: mine(country, eq(country.code, sql.placeholder("code"))), with: tree }).prepare("country")
  const all = db.query.country.findMany({ where: mine(country), orderBy: country.code, with: tree }).prepare("all")
  const create = db.insert(city).values(placeholders(...given, ...Object.keys(insertStamps()))).returning()
    .prepare("create")
  const save = db.update(city).set(placeholders("latitude", "longitude", ...Object.keys(updateStamps())))
    .where(theCity).returning().prepare("save")

  return withPromises({
    byId: async (id: string) => (await byId.execute({ id }))[0],
    flat: (limit: number) => flat.execute({ limit }),
    country: (code: string) => one.execute({ code }),
    countries: () => all.execute(),
    create: async (row: NewCity) => (await create.execute({ ...row, ...insertStamps() }))[0],
    save: async (change: Move) => (await save.execute({ ...change, ...updateStamps() }))[0]
  }, () => db.$client.end())
}
