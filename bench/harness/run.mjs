import { mkdirSync, readFileSync, writeFileSync } from "node:fs"
import { availableParallelism, cpus, totalmem } from "node:os"
import { join } from "node:path"
import { startServer } from "../../test/support/server.ts"
import { contenders, contendersNote } from "../contenders/index.mjs"
import { dataNote } from "../data/world.mjs"
import { copy } from "../extras/copy.mjs"
import { counts } from "../extras/counts.ts"
import { encrypted } from "../extras/encrypted.mjs"
import { importTime } from "../extras/importTime.mjs"
import { million } from "../extras/million.mjs"
import { online } from "../extras/online.ts"
import { rollout } from "../extras/rollout.ts"
import { scaling } from "../extras/scaling.mjs"
import { sets } from "../extras/sets.ts"
import { tenantVia } from "../extras/tenantVia.ts"
import { typeCheck } from "../extras/typeCheck.mjs"
import { runNetwork } from "../network/run.ts"
import { chart } from "../report/chart.mjs"
import { updateDocs } from "../report/docs.mjs"
import { markdown } from "../report/markdown.mjs"
import { compare } from "./compare.mjs"
import { bench, root } from "./prepare.mjs"
import { roundsNote } from "./race.mjs"

const extras = {
  copy,
  scaling,
  million,
  encrypted,
  via: tenantVia,
  counts,
  sets,
  rollout,
  online,
  import: importTime,
  types: typeCheck
}

// Neither the disk nor background work should land on whichever contender happens to be running.
const settings = { shared_buffers: "512MB", max_wal_size: "8GB", checkpoint_timeout: "1h", autovacuum: false }

const versions = (folder, names) =>
  names.map((alias) => {
    const { name, version } = JSON.parse(readFileSync(join(folder, "node_modules", alias, "package.json")))
    return `${name} ${version}`
  })

const notes = (server, options) => [
  `${availableParallelism()} cores of ${cpus()[0]?.model ?? "an unknown CPU"}, ${
    Math.round(totalmem() / 2 ** 30)
  } GB, ` +
  `${process.platform}, Node ${process.versions.node}. PostgreSQL ` +
  `${
    readFileSync(join(server.dataDir, "PG_VERSION"), "utf8").trim()
  } on the same machine, with fsync and autovacuum off.`,
  `Versions: ${
    [
      ...versions(root, ["effect", "@effect/sql-pg", "typescript"]),
      ...versions(bench, [
        "drizzle-orm",
        "drizzle-orm-1",
        "@prisma/client",
        "@prisma/adapter-pg",
        "kysely",
        "objection",
        "knex",
        "pg"
      ])
    ].join(", ")
  }.`,
  dataNote,
  contendersNote,
  options.rounds ? `Timed runs for each contender: ${options.rounds}.` : roundsNote,
  ...options.smallOnly.map((name) => `${contenders[name].label} runs only the graph workloads, at the smaller size.`),
  "In each workload, all contenders returned the same rows and left the same data."
]

export const run = async (options) => {
  const server = await startServer(settings)
  const results = { notes: notes(server, options), workloads: [], extras: [] }
  const progress = (what) => console.error(`${String(Math.round(process.uptime())).padStart(4)} s  ${what}`)
  try {
    if (options.workloads.length > 0) {
      for await (const result of compare(server, options)) {
        results.workloads.push(result)
        progress(`${result.name}, ${result.size}`)
      }
    }
    if (options.network.length > 0) results.network = await runNetwork(server, options, progress)
    for (const name of options.extras) {
      results.extras.push(...await extras[name](server, options))
      progress(name)
    }
  } finally {
    await server.stop()
  }

  const [text, svg] = [markdown(results), chart(results.workloads)]
  const out = options.out ?? join(bench, "results")
  mkdirSync(out, { recursive: true })
  writeFileSync(join(out, "results.json"), `${JSON.stringify(results, null, 2)}\n`)
  writeFileSync(join(out, "chart.svg"), svg)
  console.log(`\n${text}`)
  if (options.updateDocs) updateDocs(join(root, "docs"), text, svg)
}
