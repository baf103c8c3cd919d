// Checks that the imports in src/ point one way.
import { readdirSync, readFileSync } from "node:fs"
import { sep } from "node:path"
import { faultsOf } from "./rules.ts"

const files = readdirSync("src", { recursive: true, encoding: "utf8" }).filter((name) => name.endsWith(".ts"))
const faults = files.flatMap((file) => faultsOf(file.replaceAll(sep, "/"), readFileSync(`src/${file}`, "utf8")))

console.log(faults.join("\n") || `The imports of ${files.length} files point one way.`)
process.exitCode = faults.length === 0 ? 0 : 1
