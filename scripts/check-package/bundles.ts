// A program that uses no schema tools must bundle without them.
import assert from "node:assert/strict"
import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { build } from "rolldown"

const EVERYDAY = ["Column", "Deploy", "Field", "Filter", "Layers", "Model", "Relation", "Store", "Transaction", "Where"]

/** For each name, text that only its code has. */
const OPTIONAL = { Tables: "ADD CONSTRAINT", Migrations: "picard_migrations", Topic: "Topic.listen" }

const bundle = async (project: string, names: ReadonlyArray<string>): Promise<string> => {
  const input = join(project, "bundled.mjs")
  writeFileSync(input, `import { ${names.join()} } from "effect-picard"\nconsole.log(${names.join()})\n`)
  const { output } = await build({ input, platform: "node", external: /^(?:@effect|effect)\//, write: false })
  return output[0].code
}

export const checkBundles = async (project: string): Promise<void> => {
  const everyday = await bundle(project, EVERYDAY)
  for (const [name, text] of Object.entries(OPTIONAL)) {
    assert.ok((await bundle(project, [name])).includes(text), `${name} no longer has "${text}". Look for other text.`)
    assert.ok(!everyday.includes(text), `A program that does not use ${name} is bundled with it.`)
  }
}
