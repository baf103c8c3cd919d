import { tenant as deployer } from "../data/identity.mjs"
import { changed, rowsIn, sizes } from "../data/world.mjs"
import { assertSame } from "../harness/compare.mjs"
import { restore, seed, storedDigest } from "../harness/database.mjs"
import { summarize } from "../harness/race.mjs"
import { changedCity, madeUpCountry, moved, type Seeded } from "./data.ts"
import type { Caller, Latencies, Load } from "./mixedLoad.ts"
import { entrantsOf, type Setting, withDatabase, withWorkers, type Worker } from "./setUp.ts"

export const TENANTS = 16
export const CALLERS = 64
export const seconds = { warmUp: 1, quiet: 3, deploying: 4 }

export interface Figures {
  /** Of all callers. */
  readonly callsPerSecond: number
  /** In milliseconds, of the tenants that do not deploy. */
  readonly p99: number
}

export interface MixedResult {
  readonly rows: number
  readonly contenders: Record<string, { quiet: Figures; deploying: Figures; deployMillis: number }>
}

const tenants = Array.from(
  { length: TENANTS },
  (_, index) => index === 0 ? deployer : `00000000-0000-4000-8000-${String(100 + index).padStart(12, "0")}`
)

/** Each caller has three cities of its own, outside what is deployed, so none waits for another's row. */
const callerOf = ({ city }: Seeded, index: number): Caller => {
  const tenant = tenants[index % TENANTS]
  const first = 3 * Math.floor(index / TENANTS)
  const own = city.filter((row) => row.tenant_id === tenant).slice(first, first + 3)
  const tenCalls = (by: number): Caller["calls"] => [
    ...own.flatMap((row): Caller["calls"] => [
      { operation: "byId", input: { tenant, id: row.id } },
      { operation: "upsert", input: { tenant, city: changedCity(row, by) } },
      { operation: "byId", input: { tenant, id: row.id } }
    ]),
    { operation: "saveEach", input: { tenant, moves: own.map((row) => moved(row, by + 1)) } }
  ]
  // Callers start at different places in the lap, so that they do not write in step.
  const lap = [...tenCalls(0.25), ...tenCalls(0.5)]
  const start = index % lap.length
  return { deploying: tenant === deployer, calls: [...lap.slice(start), ...lap.slice(0, start)] }
}

const figuresOf = (runs: Array<Latencies>, seconds: number): Figures => {
  const others = runs.flatMap((run) => run.others).sort((a, b) => a - b)
  const calls = others.length + runs.flatMap((run) => run.deploying).length
  return { callsPerSecond: calls / seconds / runs.length, p99: others[Math.ceil(0.99 * others.length) - 1] }
}

const time = async (worker: Worker, { callers, versions }: Omit<Load, "millis">, rounds: number) => {
  const load = (seconds: number, versions: Load["versions"]): Promise<Latencies> =>
    worker.call(import.meta.resolve("./mixedLoad.ts"), { callers, millis: seconds * 1000, versions })
  await load(seconds.warmUp, versions)
  const [quiet, deploying]: Array<Array<Latencies>> = [[], []]
  for (let round = 0; round < rounds; round++) {
    quiet.push(await load(seconds.quiet, []))
    deploying.push(await load(seconds.deploying, versions))
  }
  return {
    quiet: figuresOf(quiet, seconds.quiet),
    deploying: figuresOf(deploying, seconds.deploying),
    deployMillis: summarize(deploying.flatMap((run) => run.deploys)).median
  }
}

/** Many tenants' everyday calls, with and without one tenant's deploys in the same process. */
export const mixed = (setting: Setting): Promise<MixedResult> =>
  withDatabase(setting, "mixed", async (database) => {
    const countries = sizes.small()
    const rows = await seed(database, [...tenants.map((tenant) => madeUpCountry(tenant, 20)), ...countries])
    const load = {
      callers: Array.from({ length: CALLERS }, (_, index) => callerOf(rows, index)),
      versions: [changed(countries), countries]
    }
    const contenders: MixedResult["contenders"] = {}
    const outcomes: Record<string, string> = {}
    for (const name of entrantsOf(setting)) {
      await restore(database)
      contenders[name] = await withWorkers(
        setting,
        [name],
        database.url,
        ([worker]) => time(worker, load, setting.options.rounds ?? 1)
      )
      outcomes[name] = await storedDigest(database)
    }
    assertSame("Mixed load", outcomes)
    return { rows: rowsIn(countries), contenders }
  })
