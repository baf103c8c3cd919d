import { execFileSync } from "node:child_process"
import { bench } from "../harness/prepare.mjs"
import { race } from "../harness/race.mjs"
import { duration } from "../report/format.mjs"

const picard = ["../dist/index.js"]
const drizzle = ["drizzle-orm", "drizzle-orm/pg-core", "drizzle-orm/node-postgres"]

const entrants = [
  { name: "effect-picard, with Effect and the driver", timed: picard },
  { name: "effect-picard, after Effect and the driver", before: ["effect", "@effect/sql-pg"], timed: picard },
  { name: "Drizzle, with its driver", timed: drizzle },
  { name: "Drizzle, after its driver", before: ["pg"], timed: drizzle }
]

const timeImport = ({ before = [], timed }) => {
  const imports = (names) => names.map((name) => `await import(${JSON.stringify(name)});`).join("")
  const script = `${imports(before)} const start = performance.now(); ${imports(timed)}
    process.stdout.write(String(performance.now() - start))`
  return Number(execFileSync(process.execPath, ["--input-type=module", "--eval", script], { cwd: bench }))
}

export const importTime = async (_server, { rounds = 9 }) =>
  Object.entries(await race(entrants, timeImport, rounds))
    .map(([name, { median }]) => ({ title: `Import of ${name}`, value: median, result: duration(median) }))
