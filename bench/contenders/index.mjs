const at = (file) => new URL(file, import.meta.url).href
const network = (file) => at(`../network/contenders/${file}`)

/**
 * Each module's `open(url)` gives `operations`, `each` to call one of them on many inputs and keep the results
 * if asked, `millis` to read a time, and `close`. Every pool has 10 connections, which is the default of both drivers.
 * A `networkModule` has the operations of network/operations.ts, which run through the proxy.
 */
export const contenders = {
  picard: { label: "effect-picard", module: at("picard.mjs"), networkModule: network("picard.ts") },
  floor: { label: "Floor", module: at("floor.mjs"), networkModule: network("floor.ts") },
  drizzle: { label: "Drizzle", module: at("drizzle.ts"), networkModule: network("drizzle.ts"), peer: true },
  drizzle1: { label: "Drizzle 1.0", module: at("drizzle1.ts"), networkModule: network("drizzle1.ts"), peer: true },
  prisma: { label: "Prisma", module: at("prisma.mjs"), networkModule: network("prisma.ts"), peer: true },
  kysely: { label: "Kysely", module: at("kysely.mjs"), networkModule: network("kysely.ts"), peer: true },
  objection: { label: "Objection", module: at("objection.mjs"), peer: true, smallOnly: true },
  prepared: { label: "Drizzle, prepared", module: at("drizzlePrepared.ts"), peer: true }
}

export const contendersNote =
  "The floor is prepared, set-based SQL on @effect/sql-pg, with no validation. To deploy, the floor and Prisma (which " +
  "has no bulk upsert) read the stored rows and write the difference, Drizzle and Kysely send batches of upserts " +
  "that skip unchanged rows, and Objection uses upsertGraph. Prisma and effect-picard merge concurrent " +
  "reads by key into one query, and the floor does not."
