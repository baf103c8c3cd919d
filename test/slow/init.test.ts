import { expect, it } from "@effect/vitest"
import { execSync } from "node:child_process"
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { fileURLToPath } from "node:url"

const root = fileURLToPath(new URL("../..", import.meta.url))

// The project must not find this run's database.
const inherited = Object.entries(process.env).filter(([name]) => !/^(DATABASE_URL|PG.*|NODE_.*)$/.test(name))
const env = { ...Object.fromEntries(inherited), npm_config_prefer_offline: "true", npm_config_audit: "false" }

const shell = (cwd, command) => execSync(command, { cwd, env, encoding: "utf8", stdio: "pipe" })

const temporary = (onTestFinished) => {
  const folder = mkdtempSync(join(tmpdir(), "picard-init-"))
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }))
  return folder
}

const pack = (folder) => {
  shell(root, `npx tsc -p tsconfig.build.json --noCheck --outDir "${folder}/dist"`)
  shell(root, `npx rolldown --config rolldown.config.ts --dir "${folder}/dist"`)
  const manifest = JSON.parse(readFileSync(join(root, "package.json"), "utf8"))
  writeFileSync(join(folder, "package.json"), JSON.stringify({ ...manifest, scripts: {} }))
  return join(folder, shell(folder, "npm pack --silent").trim())
}

const PASSED = / pass 1\n.* fail 0\n/

it("every command that picard init lists works, in a project that had only the package", ({ onTestFinished }) => {
  const project = temporary(onTestFinished)
  writeFileSync(join(project, "package.json"), JSON.stringify({ private: true, type: "commonjs" }))
  shell(project, `npm install "${pack(temporary(onTestFinished))}"`)
  const { next } = JSON.parse(shell(project, "npx picard init --json"))
  const output = next.map((command) => shell(project, command)).join("")
  expect(output).toMatch(PASSED)
  expect(output).toContain("Applied 1 migration.")
  expect(shell(root, `npx tsc -p "${project}"`)).toBe("")

  // A package of ES modules gets other file names. It finds what was installed above it.
  const inner = join(project, "inner")
  mkdirSync(inner)
  writeFileSync(join(inner, "package.json"), JSON.stringify({ private: true, type: "module" }))
  shell(inner, "../node_modules/.bin/picard init")
  expect(shell(inner, "../node_modules/.bin/tsx --test test/models.test.ts")).toMatch(PASSED)
})
