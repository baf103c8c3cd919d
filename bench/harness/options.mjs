import { resolve } from "node:path"
import { parseArgs } from "node:util"
import { contenders } from "../contenders/index.mjs"
import { deploys } from "../workloads/deploys.mjs"
import { reads } from "../workloads/reads.mjs"
import { writes } from "../workloads/writes.mjs"

const workloads = [...deploys, ...reads, ...writes]
const network = ["calls", "throughput", "mixed"]
const extras = [
  "copy",
  "scaling",
  "million",
  "encrypted",
  "via",
  "counts",
  "sets",
  "rollout",
  "online",
  "import",
  "types"
]

const choices = {
  only: [...workloads.map(({ name }) => name), ...network, ...extras],
  contenders: Object.keys(contenders),
  size: ["small", "large"]
}

const usage = `Usage: npm run bench -- [flags]

  --only a,b        ${choices.only.join(", ")}
  --contenders a,b  ${choices.contenders.join(", ")}
  --size a,b        small (20,000 rows), large (all of about 170,000)
  --rounds n        timed runs for each contender, in place of a time allowance
  --profile folder  write a CPU profile of each contender there
  --out folder      where results.json and chart.svg go (bench/results)
  --update-docs     after a full run, rewrite the tables of docs/performance.md, and docs/performance.svg
  --skip-build      measure dist/ as it is`

const refuse = (problem) => {
  console.error(`${problem}\n\n${usage}`)
  process.exit(2)
}

const parse = () => {
  const flags = (type, names) => names.map((name) => [name, { type }])
  const options = Object.fromEntries([
    ...flags("string", ["only", "contenders", "size", "rounds", "profile", "out"]),
    ...flags("boolean", ["update-docs", "skip-build", "help"])
  ])
  try {
    return parseArgs({ options }).values
  } catch (error) {
    return refuse(error.message)
  }
}

export const readOptions = () => {
  const values = parse()
  if (values.help) {
    console.log(usage)
    process.exit(0)
  }
  const chosen = (flag) => {
    const names = values[flag]?.split(",") ?? choices[flag]
    const unknown = names.find((name) => !choices[flag].includes(name))
    if (unknown !== undefined) refuse(`--${flag} has no "${unknown}".`)
    return choices[flag].filter((name) => names.includes(name))
  }
  if (values.rounds !== undefined && !/^[1-9]\d*$/.test(values.rounds)) refuse("--rounds takes a positive integer.")
  if (values["update-docs"] && (values.only ?? values.contenders ?? values.size ?? values.profile) !== undefined) {
    refuse("--update-docs needs a full run: leave out --only, --contenders, --size and --profile.")
  }
  const only = chosen("only")
  return {
    workloads: workloads.filter(({ name }) => only.includes(name)),
    network: chosen("contenders").some((name) => contenders[name].networkModule)
      ? network.filter((name) => only.includes(name))
      : [],
    extras: extras.filter((name) => only.includes(name)),
    contenders: chosen("contenders"),
    smallOnly: values.contenders ? [] : choices.contenders.filter((name) => contenders[name].smallOnly),
    sizes: chosen("size"),
    rounds: values.rounds && Number(values.rounds),
    profile: values.profile && resolve(values.profile),
    out: values.out && resolve(values.out),
    updateDocs: values["update-docs"],
    build: !values["skip-build"]
  }
}
