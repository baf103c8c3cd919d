import { expect } from "@effect/vitest"
import { Effect } from "effect"
import * as Testing from "effect-picard/testing"
import { existsSync, readFileSync } from "node:fs"
import { join } from "node:path"
import { postgres } from "../support/databases.ts"
import { Deck, Mission, Ship } from "../support/fleet.ts"
import { query, suite, tenantB } from "../support/harness.ts"
import { names, project } from "./fixtures/project.ts"

const missions = query(`SELECT m.name, s.name AS ship, e.name AS escort FROM mission m
  JOIN ship s ON s.id = ship_id LEFT JOIN ship e ON e.id = escort_id ORDER BY m.name`)

suite("CSV", [Ship, Deck, Mission], (test) => {
  test("an export has a column for each field, and carries a tenant to another", function*() {
    const { cwd, run } = yield* project({ "missions.csv": "Name;Ship;Escort\n=1+1;Aurora;\nRim;Aurora;Borealis\n" })
    yield* run("deploy Ship ships.yaml Mission missions.csv")
    expect(yield* missions).toEqual([
      { name: "=1+1", ship: "Aurora", escort: null },
      { name: "Rim", ship: "Aurora", escort: "Borealis" }
    ])
    const { stdout } = yield* run("export Ship --format csv --encrypted")
    expect(stdout).toBe(
      `name,class,accessCode,config,decks\nAurora,survey,0042,,"{""bridge"":{},""hold"":{}}"\nBorealis,,,,{}\n`
    )
    yield* run("export Mission --out out.tsv")
    expect(readFileSync(join(cwd, "out.tsv"), "utf8"))
      .toBe("name\tship.name\tescort.name\n'=1+1\tAurora\t\nRim\tAurora\tBorealis\n")
    expect((yield* run("plan Ship - Mission out.tsv --exit-code", { stdin: stdout })).code).toBe(0)
    const copied = yield* run(`deploy Ship - Mission out.tsv --json --tenant ${tenantB}`, { stdin: stdout })
    expect(JSON.parse(copied.stdout)).toMatchObject({ inserted: 6, unresolved: [] })
    expect(yield* names("mission")).toEqual(["=1+1", "=1+1", "Rim", "Rim"])
  })

  test("an empty cell clears what can be null, and leaves all else", function*() {
    const { run } = yield* project()
    yield* run("deploy Ship ships.yaml")
    yield* run("deploy Mission -", { stdin: "name,ship,escort\nRim,Aurora,Borealis\n" })
    yield* run("deploy Mission -", { stdin: "name,ship,escort\nRim,,\n" })
    expect(yield* missions).toEqual([{ name: "Rim", ship: "Aurora", escort: null }])
    yield* run("deploy Ship -", { stdin: "name,class,decks,$was\nAustralis,,,Aurora\nBorealis,tug,,\n" })
    expect(yield* query("SELECT name, class, access_code IS NOT NULL AS coded FROM ship ORDER BY name")).toEqual([
      { name: "Australis", class: null, coded: true },
      { name: "Borealis", class: "tug", coded: false }
    ])
    expect(yield* names("deck")).toEqual(["bridge", "hold"])
  })

  test("a reference that names no row is reported at its cell", function*() {
    const { run } = yield* project({ "missions.csv": "Missions\n\nname,ship.name\nRim,Nobody\n" })
    expect(yield* run("deploy Mission missions.csv"))
      .toMatchObject({ code: 4, stderr: expect.stringContaining("missions.csv:4:5: mission[0].ship") })
  })

  test("a large file goes in batches, all or nothing", function*() {
    const { run } = yield* project()
    const stdin = `name,config.warp,config.tags\n${Array.from({ length: 5001 }, (_, i) => `${i},,\n`).join("")}`
    expect((yield* run("deploy Ship -", { stdin: `${stdin}last,fast,[]\n` })).stderr)
      .toContain("<stdin>:5003:6: ship[5001].config.warp")
    expect(yield* names("ship")).toEqual([])
    yield* run("deploy Ship -", { stdin })
    expect(yield* names("ship")).toHaveLength(5001)
  })

  test("Testing.loadFile takes it", function*() {
    const { cwd } = yield* project({ "ships.csv": "name\nAurora\n", "bad.csv": "name,config\nB,1\n" })
    yield* Testing.loadFile(Ship, join(cwd, "ships.csv"))
    expect(yield* names("ship")).toEqual(["Aurora"])
    expect((yield* Effect.flip(Testing.loadFile(Ship, join(cwd, "bad.csv")))).message).toContain("bad.csv:2:3: ")
  })

  test("--encoding reads and writes a code page, in every format", function*() {
    const { cwd, run } = yield* project()
    const stdin = Buffer.from("name\nCaf\xe9 \x80\n", "latin1")
    expect((yield* run("deploy Ship -", { stdin })).stderr).toMatch(/<stdin>:2:4: .*--encoding windows-1252/)
    expect((yield* run("deploy Ship - --encoding latin1", { stdin })).stderr).toContain("2:6: the bytes here are not")
    yield* run("deploy Ship - --encoding windows-1252", { stdin })
    expect(yield* names("ship")).toEqual(["Café €"])
    for (const format of ["csv", "json", "jsonl", "yaml"]) {
      yield* run(`export Ship --out out.${format} --encoding cp1252`)
      expect(readFileSync(join(cwd, `out.${format}`), "latin1")).toContain("Caf\xe9 \x80")
      yield* run(`plan Ship out.${format} --encoding cp1252 --out plan.json`)
      const { stdout } = yield* run(`deploy Ship out.${format} --encoding cp1252 --plan plan.json --json`)
      expect(JSON.parse(stdout)).toMatchObject({ inserted: 0, unchanged: 1 })
    }
    yield* run("deploy Ship - --encoding shift_jis", { stdin: Buffer.from("name\n\x95\x5c\n", "latin1") })
    expect(yield* names("ship")).toContain("表")
  })

  test("--encoding garbles nothing", function*() {
    const { cwd, run } = yield* project()
    const refusal = (code, text) => ({ code, stderr: expect.stringContaining(text) })
    for (const name of ["klingon", "hex", "base64"]) {
      expect(yield* run(`plan Ship ships.yaml --encoding ${name}`)).toMatchObject(refusal(3, `"${name}" is unknown`))
    }
    expect(yield* run("deploy Ship - --encoding cp1252", { stdin: "name\nЖук\n" }))
      .toMatchObject(refusal(4, "2:1: the file is UTF-8"))
    yield* run("deploy Ship - --encoding cp1252", { stdin: "\ufeffname\nЖук\n" })
    expect(yield* names("ship")).toEqual(["Жук"])
    expect((yield* run("export Ship --format csv")).stdout).toMatch(/^\ufeffname,.*\nЖук,/)
    expect(yield* run("export Ship --out out.csv --encoding cp1252"))
      .toMatchObject(refusal(3, "ship[0].name has a character that cp1252 lacks"))
    expect(existsSync(join(cwd, "out.csv"))).toBe(false)
  })
}, [postgres])
