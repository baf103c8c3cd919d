// Checks what the package promises: its declarations against the snapshot, and its manifest. `--update` takes a new
// snapshot. The tools have a package of their own, since they need another TypeScript than the one that builds.
import { execSync } from "node:child_process"
import { existsSync, readFileSync, writeFileSync } from "node:fs"
import { fileURLToPath } from "node:url"

const here = fileURLToPath(new URL(".", import.meta.url))
const snapshotFile = "test/fixtures/surface.txt"
const problems = []

const passes = (command, cwd) => {
  try {
    execSync(command, { cwd, stdio: "pipe" })
  } catch (error) {
    problems.push(`${command}\n${error.stdout}${error.stderr}`)
  }
}

if (!existsSync(`${here}node_modules`)) passes("npm ci --ignore-scripts --include=dev --no-audit --no-fund", here)
passes("npm run build")

const { readSurface } = await import("./declarations.mjs")
const { exports, name } = JSON.parse(readFileSync("package.json", "utf8"))
const { "./inferred": inferred, ...forUsers } = exports
const entries = Object.entries(forUsers).flatMap(([path, { types }]) => types ? [[name + path.slice(1), types]] : [])
const { errors, snapshot, undocumented, unnameable, withAny } = readSurface(Object.fromEntries(entries), inferred.types)

problems.push(
  ...errors,
  ...undocumented.map((name) => `${name} is exported with no doc comment.`),
  ...unnameable.map((name) => `Users' declarations cannot name ${name}. Export it from src/inferred.ts.`),
  ...withAny.map((name) => `The public type of ${name} has an \`any\`.`)
)
if (process.argv.includes("--update")) writeFileSync(snapshotFile, snapshot)
else if (readFileSync(snapshotFile, "utf8") !== snapshot) {
  problems.push(
    `The exported declarations differ from ${snapshotFile}. Run \`npm run check:surface -- --update\`, and check in ` +
      "its diff that every program written against the last release still compiles."
  )
}

const tool = (command) => `node "${here}node_modules/${command}`
passes(tool(`publint/src/cli.js" --strict`))
passes(tool(`@arethetypeswrong/cli/dist/index.js" --pack . --profile esm-only`))
passes(tool(`typescript/bin/tsc" -p test/types`))

console.log(problems.join("\n") || "The declarations match their snapshot, and pass TypeScript 5.9, publint and attw.")
process.exitCode = problems.length === 0 ? 0 : 1
