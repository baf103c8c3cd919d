/** What the compiler says of common mistakes, and what an editor offers. */
import { execFile } from "node:child_process"
import { existsSync, readFileSync } from "node:fs"
import { beforeAll, describe, expect, it } from "vitest"
import * as Picard from "../src/index.ts"

interface Diagnostic {
  readonly line: number
  readonly text: string
}

interface Offer {
  readonly code: string
  readonly wanted: string
  readonly names: ReadonlyArray<string>
}

const output = (...args: Array<string>) =>
  new Promise<string>((resolve) => execFile(process.execPath, args, (_, stdout, stderr) => resolve(stdout + stderr)))

const mistakes = readFileSync("test/editor/mistakes.ts", "utf8").split("\n").flatMap((code, index) => {
  const advice = /\S \/\/ (.*)$/.exec(code)?.[1]
  return advice === undefined ? [] : [{ line: index + 1, advice }]
})

const expectAdvice = (errors: ReadonlyArray<Diagnostic>) => {
  expect(errors.map(({ line }) => line)).toEqual(mistakes.map(({ line }) => line))
  mistakes.forEach(({ advice }, index) => {
    // Of a missing service, the first line is the compiler's copy of the whole effect.
    const line = errors[index].text.split("\n")[advice.startsWith("Provide") ? 1 : 0]
    expect(line.slice(0, 100 + advice.length + 20)).toContain(advice)
  })
}

it("the compiler's errors say early what to do", async () => {
  const text = await output("node_modules/typescript/bin/tsc", "-p", "test/editor", "--pretty", "false")
  expectAdvice(
    text.trim().split(/\n(?! )/).map((error) => ({
      line: Number(/^test\/editor\/mistakes\.ts\((\d+)/.exec(error)?.[1]),
      text: error.replace(/^.*?TS\d+: /, "")
    }))
  )
})

// `npm run check:surface` installs it.
describe.skipIf(!existsSync("scripts/check-surface/node_modules/typescript"))("TypeScript 5.9", () => {
  let said: { errors: Array<Diagnostic>; offers: Array<Offer> }

  beforeAll(async () => {
    const namespaces = [
      `import { Schema } from "effect"`,
      `import * as Picard from "effect-picard"`,
      "Schema.Struct({})./*fields*/x",
      "Picard./*Model*/x",
      ...Object.keys(Picard).map((name) => `Picard.${name}./**/x`)
    ]
    said = JSON.parse(await output("test/editor/ask.mjs", namespaces.join("\n")))
  })

  it("says early what to do", () => expectAdvice(said.errors))

  it("offers what may stand at each place", () => {
    for (const { code, names, wanted } of said.offers) if (wanted !== "") expect(names, code).toContain(wanted)
  })

  it("offers no internal key of ours", () => {
    // Every Schema has some, and so has every service and error class of Effect's.
    const ofSchema = said.offers.find(({ code }) => code.startsWith("Schema."))!.names
    for (const { code, names } of said.offers) {
      const ours = code.includes("./*")
        ? names.filter((name) => !ofSchema.includes(name) && !name.startsWith("~effect/"))
        : names
      expect(
        ours.filter((name) =>
          /^"?~|[a-z]Id\]|^(Definition|Role|TenantVia|Step|Kind|Operand|Nothing)Id$|^error$/.test(name)
        ),
        code
      ).toEqual([])
      if (!code.includes("./*")) {
        expect(names.filter((name) => /^(contains|OR|some|take|data)$/.test(name)), code).toEqual([])
      }
    }
  })
})
