import { expect } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Filter, Model } from "effect-picard"
import { createDecipheriv } from "node:crypto"
import { readFileSync } from "node:fs"
import { Mission, Ship } from "../../support/fleet.ts"
import { asTenant, key, suite, tenantA, tenantB } from "../../support/harness.ts"
import { deploy, deployAll, expectCounts, expectNoWrite, expectRows, failure, rows, run, uuid } from "../helpers.ts"

const file = (name) => readFileSync(new URL(`../../fixtures/picard-written/${name}`, import.meta.url), "utf8")
const load = run(...(file("schema.sql") + file("rows.sql")).split(";\n").filter((text) => text.trim() !== ""))
const ships = JSON.parse(file("ships.json"))
const missions = JSON.parse(file("missions.json"))
const decode = (model, json) => Schema.decodeUnknownSync(Schema.Array(Model.document(model)))(json)
const deployFiles = deployAll([Ship, decode(Ship, ships)], [Mission, decode(Mission, missions)])

const byName = (a, b) => a.name.localeCompare(b.name)

const decrypt = (text) => {
  const bytes = Buffer.from(text, "base64")
  const cipher = createDecipheriv("aes-256-gcm", key, bytes.subarray(0, 12)).setAuthTag(bytes.subarray(-16))
  return Buffer.concat([cipher.update(bytes.subarray(12, -16)), cipher.final()]).toString()
}

const contents = (tenant) =>
  rows(`SELECT name, class, config::text, created_by_id::text, updated_by_id::text,
    (SELECT string_agg(name || '/' || ship_class, ',' ORDER BY name) FROM deck WHERE ship_id = s.id),
    (SELECT string_agg(name, ',') FROM mission WHERE ship_id = s.id),
    (SELECT string_agg(name, ',') FROM mission WHERE escort_id = s.id)
    FROM ship s WHERE organization_id = '${tenant}' ORDER BY name`)

suite("A database written by Go picard", [], (test) => {
  test("every row reads back, decrypted", function*() {
    yield* load
    const filter = yield* Filter
    for (const tenant of [tenantA, tenantB]) {
      const read = (model, include) => filter.many(model, { include, orderBy: { name: "asc" } }).pipe(asTenant(tenant))
      const stored = yield* read(Ship, { decks: true })
      expect(stored.toSorted(byName)).toMatchObject(ships.toSorted(byName))
      expect(yield* read(Mission, { ship: true, escort: true })).toMatchObject(missions)
    }
  })

  test("deploying the files again, as either tenant, writes nothing", function*() {
    yield* load
    for (const tenant of [tenantA, tenantB]) yield* expectNoWrite(deployFiles.pipe(asTenant(tenant)), 8)
  })

  test("a third tenant gets the same values, and its ciphertext opens with plain AES-256-GCM", function*() {
    yield* load
    yield* expectCounts(deployFiles.pipe(asTenant(uuid(3))), { inserted: 8 })
    expect(yield* contents(uuid(3))).toEqual(yield* contents(tenantA))
    const stored = yield* rows(`SELECT name, access_code FROM ship WHERE organization_id = '${uuid(3)}'`)
    expect(new Map(stored.map(([name, code]) => [name, code === "" ? code : decrypt(code)])))
      .toEqual(new Map(ships.map(({ accessCode, name }) => [name, accessCode])))
  })

  test("ciphertext is rewritten only when its plain text changes", function*() {
    yield* load
    const CODE = `SELECT access_code FROM ship WHERE name = 'Aurora' AND organization_id = '${tenantA}'`
    const before = yield* rows(CODE)
    yield* expectCounts(deploy(Ship, [{ name: "Aurora", class: "x", accessCode: ships[0].accessCode }]), { updated: 1 })
    yield* expectRows(CODE, before)
    yield* expectCounts(deploy(Ship, [{ name: "Aurora", accessCode: "new" }]), { updated: 1 })
    expect(decrypt((yield* rows(CODE))[0][0])).toBe("new")
  })

  test("a value that cannot be opened fails only the deploys that compare it", function*() {
    yield* Effect.andThen(load, run("UPDATE ship SET access_code = 'plain' WHERE name = 'Aurora'"))
    const error = yield* failure("CryptoError", deployFiles)
    expect(error).toMatchObject({ table: "ship", column: "access_code" })
    yield* expectNoWrite(deploy(Ship, [{ name: "Aurora" }]), 1)
    yield* expectNoWrite(deploy(Ship, [{ name: "Aurora" }, ships[1]]), 3)
  })

  test("a raw key of another tenant's row is refused, though the table would take it", function*() {
    yield* load
    const [[shipId]] = yield* rows(`SELECT id::text FROM ship WHERE organization_id = '${tenantB}'`)
    for (const name of ["New", "Haul ore"]) yield* failure("ForeignKeyError", deploy(Mission, [{ name, shipId }]))
  })
})
