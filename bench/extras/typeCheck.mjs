import { spawnSync } from "node:child_process"
import { mkdirSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { cache, root } from "../harness/prepare.mjs"
import { race } from "../harness/race.mjs"
import { ratio } from "./ratio.mjs"
import { called, MODELS, sources } from "./schemas.mjs"

const compilerOptions = {
  strict: true,
  noEmit: true,
  skipLibCheck: true,
  module: "NodeNext",
  target: "ES2023",
  types: []
}

/** Any error of the compiler, "excessively deep" among them, fails the command. */
export const typeCheck = async (_server, { rounds = 2 }) => {
  const folder = join(cache, "types")
  mkdirSync(folder, { recursive: true })
  const entrants = Object.entries(sources).map(([name, source]) => {
    const project = join(folder, `${name}.json`)
    writeFileSync(join(folder, `${name}.ts`), source)
    writeFileSync(project, JSON.stringify({ compilerOptions, files: [`${name}.ts`] }))
    return { name, project }
  })
  const errors = new Set()
  const times = await race(entrants, ({ project }) => {
    const start = performance.now()
    const tsc = [join(root, "node_modules/typescript/bin/tsc"), "--project", project]
    const { status, stdout } = spawnSync(process.execPath, tsc, { encoding: "utf8", timeout: 120_000 })
    if (status !== 0) errors.add(stdout.slice(0, 2000) || `The compiler did not finish ${project}.`)
    return performance.now() - start
  }, rounds)
  for (const error of errors) {
    console.error(error)
    process.exitCode = 1
  }
  const title = `Type check of ${MODELS} related models and ${4 * called.length} calls, against Drizzle`
  return [ratio(title, times.picard.median, times.drizzle.median)]
}
