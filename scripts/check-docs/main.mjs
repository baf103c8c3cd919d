// Checks the docs: relative links must resolve, and every `ts` block must compile against src/.
//
// The blocks of a page are joined in order into one module, so a later block can use an earlier one's names. A block
// fenced as ```ts title="models.ts" is a file of its own instead, which any page can import as "./models.ts" or
// "./models.js". packages.d.ts stands in for the packages that samples import and this repository lacks.
import { existsSync, readdirSync } from "node:fs"
import { join } from "node:path"
import { checkLinks } from "./links.mjs"
import { readPage } from "./page.mjs"
import { checkSamples, samplesOf } from "./samples.mjs"

const docs = existsSync("docs") ? readdirSync("docs", { recursive: true }).map((name) => join("docs", name)) : []
const pages = ["README.md", "CHANGELOG.md", "CONTRIBUTING.md", ...docs.toSorted()]
  .filter((path) => path.endsWith(".md") && existsSync(path))
  .map(readPage)

const problems = [...pages.flatMap(checkLinks), ...checkSamples(pages)]
if (problems.length > 0) {
  console.error(problems.join("\n"))
  process.exitCode = 1
} else {
  console.log(`Checked the links and ${pages.flatMap(samplesOf).length} samples of ${pages.length} pages.`)
}
