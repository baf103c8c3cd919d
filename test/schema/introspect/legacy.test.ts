import { expect } from "@effect/vitest"
import { Effect, Struct } from "effect"
import { Deploy, Filter, Store, Tables } from "effect-picard"
import { spawnSync } from "node:child_process"
import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { postgres } from "../../support/databases.ts"
import { performer, query, suite, tenantA } from "../../support/harness.ts"
import { introspected, legacy } from "./support.ts"

const adopted = Effect.flatMap(legacy, introspected)

suite("the models of a legacy database", [], (test) => {
  test("compile as they stand", function*() {
    const { folder } = yield* adopted
    const compilerOptions = { noUnusedLocals: true }
    const config = { extends: "../../tsconfig.json", compilerOptions, files: ["models.ts"], include: [] }
    writeFileSync(join(folder, "tsconfig.json"), JSON.stringify(config))
    const args = ["node_modules/typescript/bin/tsc", "-p", folder, "--pretty", "false"]
    expect(spawnSync(process.execPath, args, { encoding: "utf8" })).toMatchObject({ stdout: "", status: 0 })
  }, 120_000)

  test("pass the check", function*() {
    const { models } = yield* adopted
    expect((yield* Tables.check(models)).filter(({ severity }) => severity === "error")).toEqual([])
  })

  test("read the tenant's rows, with every relation", function*() {
    const { exported, models } = yield* adopted
    const filter = yield* Filter
    const read = (model) =>
      filter.many(model, {
        include: Object.fromEntries(Object.keys(model.relations ?? {}).map((name) => [name, true]))
      })
    for (const model of models) expect((yield* read(model)).length > 0).toBe(model !== exported.Hollow)

    expect(yield* read(exported.Ship)).toMatchObject([{
      name: "Aurora",
      berths: 6,
      country: { code: "NO" },
      decks: [{ level: 7 }],
      users: [{ email: "one@example.com" }]
    }])
    expect(yield* read(exported.Cabin)).toMatchObject([{ deck: { shipId: 1n, level: 7 } }])
    expect(yield* read(exported.User)).toMatchObject([{
      org: { name: "A" },
      profile: { bio: "Tall" },
      ships: [{ name: "Aurora" }],
      countries: [{ code: "SE" }]
    }])
    expect((yield* read(exported.Country)).find(({ code }) => code === "NO")).toMatchObject({
      children: [{ code: "SE" }],
      neighbours: [{ code: "SE" }],
      ships: [{ name: "Aurora" }],
      events: [{}, {}]
    })
    expect(yield* read(exported.Alarm)).toMatchObject([{ event: { id: 1 } }])
    expect(yield* read(exported.ShipName)).toEqual([{ orgId: tenantA, name: "Aurora" }])
    expect(yield* filter.byId(exported.Oddity, 2)).toMatchObject({
      moods: ["calm", null, ""],
      grid: [[1, 2], [3, null]],
      place: { streetName: "Main", line_1: "x", feeling: "calm", since: "2024-01-01", spot: { x: 1, y: 2 } },
      boxes: [1, 2].map((size) => ({ low: { x: 0, y: 0 }, high: { x: size, y: size } })),
      attributes: { a: "1" }
    })
  })

  test("save the rows that they read, and refuse a write where there is no key", function*() {
    const { exported, models } = yield* adopted
    const [filter, store] = [yield* Filter, yield* Store]
    const { CountryCount, Hash, Hollow, Log, ShipName, Visit } = exported
    const readOnly = [CountryCount, Hash, Hollow, Log, ShipName, Visit]
    const before = yield* query("SELECT o::text FROM oddities o ORDER BY id")
    for (const model of models.filter((other) => !readOnly.includes(other))) {
      // PostgreSQL refuses any update that names `ticket`.
      const rows = (yield* filter.many(model)).map(Struct.omit(["ticket"]))
      yield* store.save(model, rows[0])
      yield* store.saveMany(model, rows)
    }
    expect(yield* query("SELECT o::text FROM oddities o ORDER BY id")).toEqual(before)
    for (const model of readOnly) expect((yield* Effect.flip(store.create(model, {}))).message).toMatch(/read-?only/i)
  })

  test("insert with the database's defaults, and deploy by their lookups", function*() {
    const { Event, Oddity, Ship } = (yield* adopted).exported
    const [deploy, filter, store] = [yield* Deploy, yield* Filter, yield* Store]
    const [plain, full] = yield* filter.many(Oddity, { orderBy: { id: "asc" } })
    expect(yield* store.create(Oddity, {})).toEqual({ ...plain, id: 3, ticket: 3 })
    expect(yield* store.createMany(Oddity, [{ ...full, id: undefined, ticket: undefined }, {}]))
      .toEqual([{ ...full, id: 4, ticket: 4 }, { ...plain, id: 5, ticket: 5 }])

    const event = yield* store.create(Event, {})
    yield* deploy.apply(Event, [{ ...event, alarms: [{ id: 2 }] }])
    expect(yield* query("SELECT id FROM alarms WHERE event_id = 3")).toEqual([{ id: 2 }])

    const ships = [
      { name: "Aurora", crew: 9 },
      { name: "Comet", decks: [{ level: 1 }], users: [{ email: "ONE@example.com" }] }
    ]
    expect(yield* deploy.apply(Ship, ships)).toMatchObject({ inserted: 3, updated: 1, deleted: 0 })
    expect(yield* query(`SELECT name, berths, created_by FROM ships WHERE "lastModified" IS NOT NULL ORDER BY name`))
      .toEqual([{ name: "Aurora", berths: 18, created_by: null }, { name: "Comet", berths: 0, created_by: performer }])
  })
}, [postgres])
