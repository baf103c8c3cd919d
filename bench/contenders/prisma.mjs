import { PrismaPg } from "@prisma/adapter-pg"
import { PrismaClient } from "../.cache/prisma/index.js"
import { tenant as tenantId } from "../data/identity.mjs"
import { difference, groupsBelow, levels } from "./difference.mjs"
import { batches, insertStamps, updateStamps, withPromises } from "./withPromises.mjs"

const fields = {
  country: ["code", "name"],
  region: ["code", "name"],
  city: ["name", "occurrence", "district", "latitude", "longitude"]
}

export const deploy = async (tx, countries) => {
  const now = new Date()

  /** Inserts and updates one level. Stored rows are looked for only `among` these codes or parents. */
  const write = async (table, parent, groups, among) => {
    const select = Object.fromEntries(["id", ...fields[table], ...parent ? [parent] : []].map((name) => [name, true]))
    const stored = await tx[table].findMany({ select, where: { tenantId, [parent ?? "code"]: { in: among } } })
    const found = difference(levels[table], groups, stored, (row) => parent ? row[parent] : null)
    const data = (record, stamps) => {
      for (const name of fields[table]) stamps[name] = record[name]
      return stamps
    }
    for (const { id, record } of found.updates) {
      await tx[table].updateMany({ where: { tenantId, id }, data: data(record, updateStamps(now)) })
    }
    const inserted = []
    for (const batch of batches(found.inserts)) {
      const rows = batch.map(({ parentId, record }) => {
        const row = data(record, insertStamps(now))
        if (parent) row[parent] = parentId
        return row
      })
      if (table === "city") await tx.city.createMany({ data: rows })
      else inserted.push(...await tx[table].createManyAndReturn({ data: rows, select: { id: true } }))
    }
    return { ...found, inserted }
  }
  const below = (above, table, parent, children) =>
    write(table, parent, groupsBelow(above, above.inserted, children), above.kept.map(({ id }) => id))
  const remove = (table, field, ids) =>
    ids.length > 0 && tx[table].deleteMany({ where: { tenantId, [field]: { in: ids } } })

  const top = await write("country", undefined, [[null, countries]], countries.map(({ code }) => code))
  const regions = await below(top, "region", "countryId", "regions")
  const cities = await below(regions, "city", "regionId", "cities")
  await remove("city", "id", cities.orphans)
  await remove("city", "regionId", regions.orphans)
  await remove("region", "id", regions.orphans)
}

export const open = (url) => {
  const db = new PrismaClient({
    adapter: new PrismaPg({ connectionString: url }),
    transactionOptions: { timeout: 600_000 }
  })
  const where = { tenantId }
  const include = { regions: { where, include: { cities: { where } } } }
  return withPromises({
    deploy: (countries) => db.$transaction((tx) => deploy(tx, countries)),
    byId: (id) => db.city.findUnique({ where: { tenantId, id } }),
    flat: (take) => db.city.findMany({ where, orderBy: { id: "asc" }, take }),
    country: (code) => db.country.findUnique({ where: { tenantId_code: { tenantId, code } }, include }),
    countries: () => db.country.findMany({ where, orderBy: { code: "asc" }, include }),
    createMany: (cities) =>
      db.$transaction(async (tx) => {
        const stamps = insertStamps()
        const created = []
        for (const batch of batches(cities)) {
          created.push(...await tx.city.createManyAndReturn({ data: batch.map((city) => ({ ...city, ...stamps })) }))
        }
        return created
      }),
    create: (city) => db.city.create({ data: { ...city, ...insertStamps() } }),
    save: ({ id, ...change }) => db.city.update({ where: { tenantId, id }, data: { ...change, ...updateStamps() } })
  }, () => db.$disconnect())
}
