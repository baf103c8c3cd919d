import { expect } from "@effect/vitest"
import { Tables } from "effect-picard"
import { folderWith, picard } from "../../cli/picard.ts"
import { postgres } from "../../support/databases.ts"
import { Deck, Mission, Ship } from "../../support/fleet.ts"
import { query, suite } from "../../support/harness.ts"

suite("picard introspect", [Ship, Deck, Mission], (test) => {
  test("prints the module alone, and picard check passes on it", function*() {
    const printed = yield* picard("introspect --tenant-column organization_id")
    const source = yield* Tables.introspect({ tenantColumn: "organization_id" })
    expect(printed).toEqual({ code: 0, stdout: source, stderr: "" })
    const cwd = yield* folderWith({ "models.ts": printed.stdout })
    expect(yield* picard("check --models models.ts", { cwd })).toMatchObject({ code: 0, stderr: "" })
  })

  test("takes a flag several times, and gives JSON on request", function*() {
    const { stdout } = yield* picard("introspect --include ship --include deck --json")
    expect(JSON.parse(stdout).source.match(/(?<=class )\w+/g)).toEqual(["Deck", "Ship"])
  })

  test("takes several tenant columns, and check lists what is left shared", function*() {
    yield* query("CREATE TABLE old (id serial PRIMARY KEY, org uuid NOT NULL)")
    yield* query("CREATE TABLE country (id serial PRIMARY KEY)")
    const printed = yield* picard("introspect --tenant-column organization_id --tenant-column org")
    const cwd = yield* folderWith({ "models.ts": printed.stdout })
    const { code, stdout } = yield* picard("check --models models.ts --shared", { cwd })
    expect({ code, listed: stdout.match(/\w+(?=: it has no tenant)/g) }).toEqual({ code: 0, listed: ["country"] })
  })

  test("names the flag that is wrong, and prints no module", function*() {
    expect(yield* picard("introspect --tenant-column organisation_id")).toEqual({
      code: 3,
      stdout: "",
      stderr: expect.stringMatching(/--tenant-column: .*Did you mean "organization_id"/)
    })
  })
}, [postgres])
