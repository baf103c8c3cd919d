import { tenant } from "../data/identity.mjs"
import { changedCity, moved, newCity, newRegion, type Seeded, storedRegion, threeCities } from "./data.ts"
import type { Inputs } from "./operations.ts"

export interface Workload {
  readonly title: string
  readonly operation: keyof Inputs
  /** The input of one call. No two calls write the same row. */
  readonly input: (rows: Seeded, call: number) => object
}

export const inputsOf = ({ input }: Workload, rows: Seeded, calls: number): Array<object> =>
  Array.from({ length: calls }, (_, call) => ({ tenant, ...input(rows, call) }))

const workload = <Name extends keyof Inputs>(
  title: string,
  operation: Name,
  input: (rows: Seeded, call: number) => Inputs[Name]
): Workload => ({ title, operation, input })

const transaction = workload("Transaction of three writes", "createAndSave", ({ city, region }, call) => (
  { region: newRegion(region[call]), city: threeCities[0], move: moved(city[call]) }
))

const [first, ...others] = threeCities

export const writes = [
  workload("upsert, new", "upsert", ({ city }, call) => ({ city: newCity(city[call]) })),
  workload("upsert, stored", "upsert", ({ city }, call) => ({ city: changedCity(city[call]) })),
  workload("findOrCreate that inserts", "findOrCreate", ({ city }, call) => ({ city: newCity(city[call]) })),
  workload("createMany of three", "createMany", ({ city }, call) => (
    { cities: city.slice(3 * call, 3 * call + 3).map(newCity) }
  )),
  workload("saveMany of two", "saveMany", ({ city }, call) => (
    { moves: [moved(city[2 * call]), moved(city[2 * call + 1])] }
  )),
  transaction,
  workload("Deploy of a new parent with three children", "deployRegion", ({ region }, call) => (
    { region: newRegion(region[call]), cities: threeCities }
  )),
  workload("The same, stored, with one child changed", "deployRegion", ({ region }, call) => (
    { region: storedRegion(region[call]), cities: [{ ...first, latitude: 45 }, ...others] }
  )),
  workload("Delete with three children", "deleteRegion", ({ region }, call) => ({ id: region[call].id }))
]

export const guardedRead = workload("Read under row-level security", "guardedById", ({ city }, call) => (
  { id: city[call].id }
))

/** Each with the number of calls in a run. */
export const concurrent = [
  {
    ...workload("Upserts, half of them new", "upsert", ({ city }, call) => (
      { city: call % 2 === 0 ? newCity(city[call]) : changedCity(city[call]) }
    )),
    calls: 1600
  },
  { ...transaction, title: "Transactions of three writes", calls: 480 }
]
