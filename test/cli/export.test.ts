import { expect } from "@effect/vitest"
import { readdirSync, readFileSync, statSync } from "node:fs"
import { join } from "node:path"
import { postgres } from "../support/databases.ts"
import { Deck, Ship } from "../support/fleet.ts"
import { suite, tenantB } from "../support/harness.ts"
import { project, ships } from "./fixtures/project.ts"

suite("picard export", [Ship, Deck], (test) => {
  test("prints indented JSON, without encrypted fields", function*() {
    const { run } = yield* project()
    expect((yield* run("export Ship")).stdout).toBe("[]\n")
    yield* run("deploy Ship ships.yaml")
    const { stdout } = yield* run("export Ship", { env: { PICARD_KEY: undefined } })
    const records = JSON.parse(stdout)
    expect(records).toMatchObject([{ name: "Aurora", decks: { bridge: {}, hold: {} } }, { name: "Borealis" }])
    expect(stdout).toBe(`${JSON.stringify(records, null, 2)}\n`)
    expect(stdout).not.toContain("accessCode")
  })

  test("each format carries a tenant to another", function*() {
    const { run } = yield* project()
    yield* run("deploy Ship ships.yaml")
    for (
      const [format, counts] of [["yaml", { inserted: 4 }], ["jsonl", { unchanged: 4 }], ["json", { unchanged: 4 }]]
    ) {
      const { stdout } = yield* run(`export Ship --encrypted --format ${format}`)
      expect(stdout).toContain(`"0042"`)
      const deployed = yield* run(`deploy Ship - --json --tenant ${tenantB}`, { stdin: stdout })
      expect(JSON.parse(deployed.stdout)).toMatchObject(counts)
    }
  })

  test("--where chooses records by their values", function*() {
    const { run } = yield* project()
    yield* run("deploy Ship ships.yaml")
    expect(JSON.parse((yield* run("export Ship --where class=survey")).stdout)).toMatchObject([{ name: "Aurora" }])
    expect(JSON.parse((yield* run("export Ship --where class=null")).stdout)).toMatchObject([{ name: "Borealis" }])
    expect(yield* run("export Ship --where clas=a")).toMatchObject({ code: 3, stderr: expect.stringContaining("Did") })
    expect((yield* run("export Ship --include decks")).stdout).toContain("bridge")
  })

  test("--out takes its format from the name, keeps secrets private, and spares the file on failure", function*() {
    const { cwd, run } = yield* project()
    yield* run("deploy Ship ships.yaml")
    expect((yield* run("export Ship --encrypted --out ships.yaml", { env: { PICARD_KEY: "x".repeat(32) } })).code).toBe(
      7
    )
    expect(readFileSync(join(cwd, "ships.yaml"), "utf8")).toBe(ships)
    expect((yield* run("export Ship --encrypted --out new.yml")).stdout).toBe("Wrote 2 records to new.yml.\n")
    expect(readFileSync(join(cwd, "new.yml"), "utf8")).toMatch(/^- name: Aurora\n/)
    expect(statSync(join(cwd, "new.yml")).mode & 0o777).toBe(0o600)
    expect(readdirSync(cwd).toSorted()).toEqual(["new.yml", "picard.config.json", "ships.yaml"])
  })
}, [postgres])
