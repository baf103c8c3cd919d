import { PrismaPg } from "@prisma/adapter-pg"
import { type Prisma, PrismaClient } from "../../.cache/prisma/index.js"
import { difference, levels } from "../../contenders/difference.mjs"
import { deploy } from "../../contenders/prisma.mjs"
import { insertStamps, updateStamps, withPromises } from "../../contenders/withPromises.mjs"
import type { CityRecord, Move, NewCity } from "../../data/types.ts"
import { type Input, type Operations, pgPool } from "../operations.ts"

interface Difference {
  readonly inserts: Array<{ readonly record: CityRecord }>
  readonly updates: Array<{ readonly id: string; readonly record: CityRecord }>
  readonly orphans: Array<string>
}

const stamped = <Row>(tenantId: string, row: Row) => ({ ...row, ...insertStamps(), tenantId })

const byKey = (tenantId: string, { name, occurrence, regionId }: NewCity) => (
  { tenantId_regionId_name_occurrence: { tenantId, regionId, name, occurrence } }
)

const save = (db: Prisma.TransactionClient, tenantId: string, { id, ...position }: Move) =>
  db.city.update({ where: { tenantId, id }, data: { ...position, ...updateStamps() } })

const deployRegion = async (
  tx: Prisma.TransactionClient,
  { cities, region, tenant: tenantId }: Input<"deployRegion">
) => {
  const { code, countryId, name } = region
  const stored = await tx.region.findUnique({
    where: { tenantId_countryId_code: { tenantId, countryId, code } },
    include: { cities: { where: { tenantId } } }
  })
  const { id } = stored ?? await tx.region.create({ data: stamped(tenantId, region) })
  if (stored && stored.name !== name) {
    await tx.region.update({ where: { tenantId, id }, data: { name, ...updateStamps() } })
  }
  const { inserts, orphans, updates }: Difference = difference(
    levels.city,
    [[id, cities]],
    stored?.cities ?? [],
    () => id
  )
  if (orphans.length > 0) await tx.city.deleteMany({ where: { tenantId, id: { in: orphans } } })
  for (const { id, record } of updates) await save(tx, tenantId, { id, ...record })
  if (inserts.length > 0) {
    await tx.city.createMany({ data: inserts.map(({ record }) => stamped(tenantId, { ...record, regionId: id })) })
  }
  return []
}

const operationsOf = (db: PrismaClient): Operations<Promise<unknown>> => ({
  byId: ({ id, tenant }) => db.city.findUnique({ where: { tenantId: tenant, id } }),
  guardedById: async ({ id, tenant }) =>
    (await db.$transaction([
      db.$executeRaw`SELECT set_config('picard.tenant', ${tenant}, true)`,
      db.city.findUnique({ where: { tenantId: tenant, id } })
    ]))[1],
  upsert: ({ city, tenant }) =>
    db.city.upsert({
      where: byKey(tenant, city),
      create: stamped(tenant, city),
      update: { district: city.district, latitude: city.latitude, longitude: city.longitude, ...updateStamps() }
    }),
  findOrCreate: async ({ city, tenant }) =>
    await db.city.findUnique({ where: byKey(tenant, city) }) ??
      await db.city.create({ data: stamped(tenant, city) }).catch((error) =>
        error.code === "P2002" ? db.city.findUnique({ where: byKey(tenant, city) }) : Promise.reject(error)
      ),
  createMany: ({ cities, tenant }) =>
    db.city.createManyAndReturn({ data: cities.map((city) => stamped(tenant, city)) }),
  saveMany: ({ moves, tenant }) => db.$transaction(moves.map((move) => save(db, tenant, move))),
  createAndSave: ({ city, move, region, tenant }) =>
    db.$transaction(async (tx) => {
      const { id } = await tx.region.create({ data: stamped(tenant, region) })
      await tx.city.create({ data: stamped(tenant, { ...city, regionId: id }) })
      return save(tx, tenant, move)
    }),
  saveEach: ({ moves, tenant }) => db.$transaction(moves.map((move) => save(db, tenant, move))),
  deployRegion: (input) => db.$transaction((tx) => deployRegion(tx, input)),
  deleteRegion: async ({ id, tenant: tenantId }) => {
    await db.$transaction([
      db.city.deleteMany({ where: { tenantId, regionId: id } }),
      db.region.deleteMany({ where: { tenantId, id } })
    ])
    return []
  },
  deploy: (countries) => db.$transaction((tx) => deploy(tx, countries))
})

export const open = (url: string) => {
  const db = new PrismaClient({
    adapter: new PrismaPg(pgPool(url)),
    transactionOptions: { maxWait: 600_000, timeout: 600_000 }
  })
  return withPromises(operationsOf(db), () => db.$disconnect())
}
