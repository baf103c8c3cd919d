import { createHash } from "node:crypto"
import { seededAt } from "../data/identity.mjs"

/**
 * A digest of returned rows, in which the types of values count. Of a new id or time, only that it is new does, and
 * included rows may come in any order. `millis` reads the contender's type of time, and throws on any other.
 */
export const returnedDigest = (results, millis) => {
  const age = (time) => millis(time) === seededAt.getTime() ? "seeded" : millis(time) > seededAt.getTime() && "new"
  const value = (row, name) => {
    if (name === "createdAt" || name === "updatedAt") return age(row[name])
    if (name === "id" && age(row.createdAt) === "new") return row.id.length
    return Array.isArray(row[name]) ? row[name].map(print).sort().join() : JSON.stringify(row[name])
  }
  const print = (row) => `{${Object.keys(row).sort().map((name) => `${name}:${value(row, name)}`).join()}}`
  const hash = createHash("sha256")
  const rows = results.flat()
  for (const row of rows) hash.update(print(row))
  return `${rows.length}:${hash.digest("hex").slice(0, 16)}`
}
