import { expect } from "@effect/vitest"
import { Effect } from "effect"
import { Deploy } from "effect-picard"
import { readFileSync } from "node:fs"
import { join } from "node:path"
import { fileURLToPath } from "node:url"
import { models, stepsFrom } from "../deploy/estate.ts"
import { postgres } from "../support/databases.ts"
import { key, query, suite, tenantB } from "../support/harness.ts"
import { project } from "./fixtures/project.ts"
import { picard } from "./picard.ts"

const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url))

const succeeded = Effect.map(({ code, stderr, stdout }) => {
  expect({ code, stderr }).toEqual({ code: 0, stderr: "" })
  return stdout
})

suite("a CSV export of every kind of relation", models, (test) => {
  for (const seed of [1, 2]) {
    test(`changes nothing in place, and makes the same rows elsewhere (seed ${seed})`, function*() {
      const next = stepsFrom(seed + 1000)
      for (let round = 0; round < 4; round++) yield* (yield* Deploy).applyAll([...next(), ...next()])
      const { cwd, run } = yield* project({}, { models: pathOf("../deploy/estate.ts") })
      const roots = ["Tag", "Region", "Site", "Plot"]
      for (const model of roots) yield* succeeded(run(`export ${model} --encrypted --out ${model}.csv`))
      expect(readFileSync(join(cwd, "Site.csv"), "utf8")).toMatch(/name,.*,twin,.*\ns1,/)
      const files = roots.map((model) => `${model} ${model}.csv`).join(" ")
      yield* succeeded(run(`plan ${files} --exit-code`))
      yield* succeeded(run(`deploy ${files} --strict --tenant ${tenantB}`))
      for (const model of roots) {
        const json = (flags) => succeeded(run(`export ${model} --encrypted ${flags}`))
        expect(yield* json(`--tenant ${tenantB}`)).toBe(yield* json(""))
      }
    })
  }
}, [postgres])

suite("the CSV that 0.2 wrote", [], (test) => {
  test.as("operator")("deploys to the rows that it came from", function*() {
    const cwd = pathOf("../fixtures/formats/0.1")
    for (const name of ["schema.sql", "rows.sql"]) {
      for (const text of readFileSync(join(cwd, name), "utf8").split(";\n").filter(Boolean)) yield* query(text)
    }
    const ring = "2026.b:second-ring-key-not-a-secret-32b,v1:first-ring-key-not-a-secret-32by"
    const run = (args) => succeeded(picard(args, { cwd, env: { PICARD_KEY: key, PICARD_KEY_RING: ring } }))
    expect(JSON.parse(yield* run("deploy Sample ../0.2/samples.csv Vault ../0.2/vaults.csv --json")))
      .toMatchObject({ inserted: 0, updated: 0, deleted: 0, unchanged: 8 })
    yield* run(`deploy Sample ../0.2/samples.csv --tenant ${tenantB}`)
    const copies = yield* query(`SELECT count(*)::int FROM sample s GROUP BY to_jsonb(s) - 'id' - 'organization_id'`)
    expect(copies).toEqual([{ count: 2 }, { count: 2 }, { count: 2 }])
  })
}, [postgres])
