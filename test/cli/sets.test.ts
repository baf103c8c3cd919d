import { expect } from "@effect/vitest"
import { postgres } from "../support/databases.ts"
import { query, suite } from "../support/harness.ts"
import { names, project } from "./fixtures/project.ts"

suite("the command with --set", [], (test) => {
  test.as("migrator")("makes the record, keeps an edit, renames, and shows conflicts", function*() {
    const { run } = yield* project({ "next.yaml": "- { name: Dawn, $was: { name: Aurora }, class: tug }" })
    expect((yield* run("migrate new all --diff --sets")).code).toBe(0)
    expect((yield* run("migrate up")).code).toBe(0)
    expect((yield* run("check --sets --strict")).code).toBe(0)
    expect((yield* run("deploy Ship ships.yaml --set fleet")).stdout).toContain("4 inserted")
    yield* query("UPDATE ship SET class = 'yacht' WHERE name = 'Aurora'")
    expect((yield* run("plan Ship ships.yaml --set fleet --exit-code")).code).toBe(0)

    const values = `class: last "survey", given "tug", stored "yacht"`
    expect(yield* run("deploy Ship next.yaml --set fleet --on-conflict fail"))
      .toMatchObject({ code: 5, stderr: expect.stringContaining(values) })
    expect((yield* run("deploy Ship next.yaml --on-conflict fail")).code).toBe(3)
    expect((yield* run("plan Ship next.yaml --set fleet --out plan.json")).stdout).toContain(values)
    expect((yield* run("deploy Ship next.yaml --set fleet --plan plan.json")).stdout).toContain(values)
    expect([yield* names("ship"), yield* names("deck")]).toEqual([["Dawn"], []])
    expect((yield* run("plan Ship next.yaml --set fleet --exit-code")).code).toBe(2)
    const { stdout } = yield* run("deploy Ship next.yaml --set fleet --on-conflict overwrite --json")
    expect(JSON.parse(stdout)).toMatchObject({ updated: 1, conflicts: [{ reason: "edited" }], adopted: [] })
    expect(yield* query("SELECT class FROM ship")).toEqual([{ class: "tug" }])
  })
}, [postgres])
