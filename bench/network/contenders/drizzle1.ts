import { connect } from "../../contenders/drizzle1.ts"
import { withPromises } from "../../contenders/withPromises.mjs"
import { pgPool } from "../operations.ts"
import { operationsOf } from "./drizzleOperations.ts"

export const open = (url: string) => {
  const connected = connect(pgPool(url))
  return withPromises(operationsOf(connected), () => connected.db.$client.end())
}
