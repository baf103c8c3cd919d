// Checks that what was written against a release still compiles against the built package. All that it knows of a
// release comes from that release's commit, so no edit of today's snapshot can satisfy it.
import { execFileSync, execSync, spawnSync } from "node:child_process"
import { mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { join, resolve } from "node:path"
import { readSurface } from "../check-surface/declarations.mjs"
import { namesGone } from "./names.ts"

const RELEASES = ["8b471f9"]

const PROGRAMS = ["examples", "test/types"]

const { exports, name } = JSON.parse(readFileSync("package.json", "utf8"))
const entries: Record<string, string> = Object.fromEntries(
  Object.entries<{ types?: string }>(exports).flatMap(([path, { types }]) =>
    types ? [[name + path.slice(1), types]] : []
  )
)

const check = (commit: string, surface: string): Array<string> => {
  const folder = resolve(".scratch/released", commit)
  rmSync(folder, { recursive: true, force: true })
  mkdirSync(folder, { recursive: true })
  const archive = execFileSync("git", ["archive", commit, "examples", "test", "tsconfig.json"], { maxBuffer: 2 ** 28 })
  execFileSync("tar", ["-x", "-C", folder], { input: archive })

  const paths = Object.fromEntries(Object.entries(entries).map(([specifier, file]) => [specifier, [resolve(file)]]))
  const config = join(folder, "tsconfig.released.json")
  writeFileSync(config, JSON.stringify({ extends: "./tsconfig.json", compilerOptions: { paths }, include: PROGRAMS }))
  const compiled = spawnSync(process.execPath, ["node_modules/typescript/bin/tsc", "-p", config], { encoding: "utf8" })
  const released = readFileSync(join(folder, "test/fixtures/surface.txt"), "utf8")
  rmSync(folder, { recursive: true })
  return [
    ...namesGone(released, surface).map((gone) => `${gone} was released in ${commit}, and is gone.`),
    ...compiled.status === 0 ? [] : [`The programs of ${commit} do not compile:\n${compiled.stdout}${compiled.stderr}`]
  ]
}

execSync("npm run build")
const { snapshot } = readSurface(entries, exports["./inferred"].types)
const problems = RELEASES.flatMap((commit) => check(commit, snapshot))

console.log(problems.join("\n") || "Every released name is there, and the released examples and type tests compile.")
process.exitCode = problems.length === 0 ? 0 : 1
