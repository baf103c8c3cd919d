// Runs before anything is installed, so it may import only from Node.
import { spawnSync } from "node:child_process"
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs"
import { createRequire } from "node:module"
import { join } from "node:path"
import { fileURLToPath } from "node:url"

export const bench = fileURLToPath(new URL("..", import.meta.url))
export const root = join(bench, "..")
export const cache = join(bench, ".cache")

const run = (command, cwd, env) => {
  const result = spawnSync(command, { cwd, env: { ...process.env, ...env }, shell: true, encoding: "utf8" })
  if (result.status !== 0) throw new Error(`\`${command}\` failed:\n${result.stdout}${result.stderr}`)
}

/** Does `work`, which makes `output`, unless that was last done with the same `sources`. */
const whenChanged = (sources, output, work) => {
  const stamp = join(bench, output, ".made-from")
  const text = sources.map((source) => readFileSync(join(bench, source), "utf8")).join()
  if (existsSync(stamp) && readFileSync(stamp, "utf8") === text) return
  work()
  writeFileSync(stamp, text)
}

/** Installs what the package and the benchmark need, and builds dist/. */
export const prepare = ({ build }) => {
  run("node scripts/bootstrap.mjs", root)
  mkdirSync(cache, { recursive: true })
  whenChanged(["package-lock.json"], "node_modules", () => {
    console.error("Installing the peers...")
    run("npm ci --ignore-scripts --no-dry-run --no-global --no-audit --no-fund --loglevel=error --prefix=.", bench)
  })
  if (build) run("npm run build", root)
  const effectFrom = (folder) => createRequire(join(folder, "index.js")).resolve("effect/package.json")
  if (new Set([bench, join(root, "dist"), join(root, "node_modules/@effect/sql-pg")].map(effectFrom)).size > 1) {
    throw new Error("There are two copies of effect. Delete bench/node_modules, and run this again.")
  }
}

/** With a driver adapter Prisma needs no native engine. Naming an empty file as one keeps its CLI from downloading it. */
export const generatePrismaClient = () =>
  whenChanged(["package-lock.json", "contenders/schema.prisma"], ".cache/prisma", () => {
    const engine = join(cache, "no-engine")
    writeFileSync(engine, "", { mode: 0o755 })
    run("node node_modules/prisma/build/index.js generate --schema contenders/schema.prisma", bench, {
      PRISMA_SCHEMA_ENGINE_BINARY: engine,
      CHECKPOINT_DISABLE: "1"
    })
  })
