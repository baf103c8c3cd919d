// Checks the package as its users get it: installed in an empty project, from `npm pack` and from a git URL.
import { execFileSync } from "node:child_process"
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { pathToFileURL } from "node:url"
import { checkBundles } from "./bundles.ts"

const run = (cwd, command, ...args) =>
  execFileSync(command, args, { cwd, encoding: "utf8", stdio: ["ignore", "pipe", "inherit"] })

const locked = JSON.parse(readFileSync("package-lock.json", "utf8")).packages
const pinned = (...names) => names.map((name) => `${name}@${locked[`node_modules/${name}`].version}`)

const install = (cwd, ...specs) =>
  run(cwd, "npm", "install", "--prefer-offline", "--no-audit", "--no-fund", "--loglevel=error", ...specs)

/** A repository with the files of the working tree, so that changes are checked before they are committed. */
const snapshot = (repository) => {
  const files = run(".", "git", "ls-files", "-z", "--cached", "--others", "--exclude-standard").split("\0")
  for (const file of files.filter(existsSync)) cpSync(file, join(repository, file))
  run(repository, "git", "init", "--quiet", "--initial-branch=main")
  run(repository, "git", "add", ".")
  const author = ["-c", "user.name=check", "-c", "user.email=check@example.invalid", "-c", "commit.gpgsign=false"]
  run(repository, "git", ...author, "commit", "--quiet", "--no-verify", "--message=Snapshot")
}

const check = async (project, spec) => {
  cpSync(new URL("project", import.meta.url), project, { recursive: true })
  writeFileSync(join(project, "package.json"), JSON.stringify({ private: true, type: "module" }))
  const tsc = (config) => run(project, process.execPath, "node_modules/typescript/bin/tsc", "-p", config)

  install(project, spec, ...pinned("effect", "@effect/sql-pg", "typescript", "@types/node"))
  if (existsSync(join(project, "node_modules/@electric-sql"))) throw new Error("PGlite was installed unasked.")
  tsc("tsconfig.json")
  run(project, process.execPath, "entry.mjs")
  await checkBundles(project)
  run(project, "npx", "--no-install", "picard", "--help")

  install(project, ...pinned("@effect/sql-pglite"))
  tsc("tsconfig.pglite.json")
  run(project, process.execPath, "entry.mjs")
  run(project, process.execPath, "out/deploy.js")
  run(project, process.execPath, "command.mjs")
}

const folder = mkdtempSync(join(tmpdir(), "picard-package-"))
try {
  const repository = join(folder, "repository")
  mkdirSync(repository)
  snapshot(repository)
  const tarball = run(repository, "npm", "pack", "--silent", "--pack-destination", folder).trim().split("\n").at(-1)
  const sources = { pack: join(folder, tarball), git: `git+${pathToFileURL(repository)}` }
  for (const [name, spec] of Object.entries(sources)) {
    await check(join(folder, name), spec)
    console.log(
      `Installed from ${name}, the package type-checks, its command deploys, it bundles without what is unused, and its main entry needs no PGlite.`
    )
  }
} catch (error) {
  console.error(`${error.stdout ?? ""}${error.message}`)
  process.exitCode = 1
} finally {
  rmSync(folder, { recursive: true, force: true })
}
