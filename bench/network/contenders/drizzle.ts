import * as orm from "drizzle-orm"
import { drizzle } from "drizzle-orm/node-postgres"
import * as tables from "../../contenders/drizzleSchema.ts"
import { withPromises } from "../../contenders/withPromises.mjs"
import { pgPool } from "../operations.ts"
import { operationsOf } from "./drizzleOperations.ts"

export const open = (url: string) => {
  const db = drizzle({ connection: pgPool(url) })
  return withPromises(operationsOf({ orm, tables, db }), () => db.$client.end())
}
