// effect-picard, deploying copies of some countries. It makes them itself, as one large message would set its peak memory.
import { readFileSync } from "node:fs"
import * as picard from "../contenders/picard.mjs"

export const open = async (url, { copies, file }) => {
  const contender = await picard.open(url)
  const text = readFileSync(file, "utf8")
  const countries = Array.from(
    { length: copies },
    (_, copy) => JSON.parse(text).map((country) => ({ ...country, code: `${country.code}${copy}` }))
  ).flat()
  return { ...contender, operations: { deploy: () => contender.operations.deploy(countries) } }
}
