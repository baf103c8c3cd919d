import { expect, it } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Column, Deploy, Field, Model, Relation, Store } from "effect-picard"
import * as Testing from "effect-picard/testing"
import { readFileSync } from "node:fs"
import { join } from "node:path"
import { fileURLToPath } from "node:url"
import { Shelf, Shop } from "../cli/fixtures/aliased.ts"
import { folderWith, picard } from "../cli/picard.ts"
import { deploy, expectCounts, expectRows, failure, uuid } from "../deploy/helpers.ts"
import { postgres } from "../support/databases.ts"
import { suite, tenantA, tenantB } from "../support/harness.ts"

const json = {
  short_name: "north",
  is_active: true,
  main_shop: { short_name: "north" },
  shelf_list: [{ short_name: "top", supplied_by: "north" }]
}
const typed = {
  shortName: "north",
  isActive: true,
  main: { shortName: "north" },
  shelves: [{ shortName: "top", supplier: "north" }]
}
const document = Model.document(Shop)

it("a document has aliases in JSON, and names once decoded", () => {
  for (const codec of [document, Schema.toCodecJson(document)]) {
    expect(Schema.decodeUnknownSync(codec)(json)).toEqual(typed)
    expect(Schema.encodeUnknownSync(codec)(typed)).toEqual(json)
  }
  expect([Schema.is(document)(typed), Schema.is(document)(json)]).toEqual([true, false])
  const described = JSON.stringify(Schema.toJsonSchemaDocument(document))
  expect(described).toMatch(/^(?=.*is_active)(?=.*supplied_by)(?=.*ShelfDocument)(?!.*(isActive|shortName|shelves))/)
  const input = { shortName: "a", isActive: true }
  expect(Schema.decodeUnknownSync(Model.createInput(Shop))(input)).toEqual(input)
})

it("a document is refused in the terms of its JSON", () => {
  const decode = (value) => () => Schema.decodeUnknownSync(document)(value)
  expect(decode({ isActive: true })).toThrow(`Did you mean "is_active"?`)
  expect(decode({ shelf_list: [{ suplied_by: "a" }] })).toThrow(`Did you mean "supplied_by"?`)
  expect(decode({ shelf_list: [{ short_name: 1 }] })).toThrow(`["shelf_list"][0]["short_name"]`)
  expect(decode({ shelf_list: null })).toThrow("leave the key out")
  const chain = (depth) => depth === 0 ? {} : { main_shop: chain(depth - 1) }
  expect(Schema.encodeUnknownSync(document)(decode(chain(200))())).toEqual(chain(200))
  expect(decode(chain(500))).toThrow("nests over 200 deep")
})

it.each([
  [{ a: "x", b: "x" }, `is the alias of a`],
  [{ a: "b" }, `is the name of b`],
  [{ a: "up" }, `its name is the alias of a`],
  [{ up: "a" }, `is the name of a`],
  [{ a: "x", up: "x" }, `is the alias of a`],
  [{ up: "x", down: "x" }, `is the alias of down`],
  [{ up: "down" }, `is the name of down`],
  [{ a: "$keep" }, "does not start with $"],
  [{ up: "" }, "not empty"]
])("the aliases %j are refused", (aliases, message) => {
  const field = (name) => name in aliases ? Column.integer.pipe(Field.alias(aliases[name])) : Column.integer
  class Knot extends Model.table("knot", { id: Column.integer.pipe(Field.primaryKey), a: field("a"), b: field("b") }) {
    static readonly relations = {
      up: Relation.belongsTo(() => Knot, { foreignKey: "a", alias: aliases.up }),
      down: Relation.children(() => Knot, { foreignKey: "a", alias: aliases.down })
    }
  }
  expect(() => Schema.decodeUnknownSync(Model.document(Knot))({})).toThrow(message)
})

const WRONG = "- short_name: a\n  is_active: yes\n  shelf_list:\n    - short_name: top\n      supplied_by: nobody\n"

suite("aliases", [Shop, Shelf], (test) => {
  test("are in a deploy's errors and plans, and not in the store's", function*() {
    const message = (tag, records) => Effect.map(failure(tag, deploy(Shop, records)), (error) => error.message)
    const shop = { shortName: "a", isActive: true }
    expect(yield* message("ValidationError", [{ shortName: "a" }])).toContain("shop[0].is_active: a new row")
    expect(yield* message("ValidationError", [shop, shop])).toContain(`both have short_name "a"`)
    expect(yield* message("ValidationError", [{ ...shop, main: {} }])).toMatch(/main_shop: .* or short_name/)
    expect(yield* message("ValidationError", [{ ...shop, shelves: null }])).toMatch(/shelf_list: .* leave the key out/)
    expect(yield* message("ForeignKeyError", [{ ...shop, mainId: uuid(1) }])).toMatch(/\.main_id: .* correct main_id/)
    const { unresolved } = yield* deploy(Shop, [{ ...shop, main: { shortName: "b" } }])
    expect(unresolved).toMatchObject([{ path: "shop[0].main_shop", key: { short_name: "b" }, fieldName: "main" }])
    const { changes } = yield* (yield* Deploy).plan(Shop, [{ ...shop, isActive: false }])
    expect(changes).toMatchObject([{ key: { short_name: "a" }, fields: [{ field: "is_active" }] }])
    const refused = yield* failure("ValidationError", (yield* Store).create(Shop, { shortName: "c", isActive: 1 }))
    expect(refused.issues[0].path).toBe("shop.isActive")
  })

  test("Testing.loadFile reads one record in each format, and gives lines", function*() {
    const folder = yield* folderWith({
      "a.json": json,
      "b.jsonl": { short_name: "b", is_active: false },
      "c.yaml": "short_name: 007\nis_active: no\nopened-at: 2024-03-10 12:00 UTC\n",
      "wrong.yaml": WRONG,
      "short.json": `[\n{ "short_name": "d" }]`
    })
    const load = (name) => Testing.loadFile(Shop, join(folder, name))
    for (const name of ["a.json", "b.jsonl", "c.yaml"]) yield* load(name)
    yield* expectRows("SELECT short_name, is_active FROM shop ORDER BY 1", [
      ["007", false],
      ["b", false],
      ["north", true]
    ])
    expect((yield* failure("ForeignKeyError", load("wrong.yaml"))).message)
      .toContain(`wrong.yaml:5:7: shop[0].shelf_list[0].supplied_by: no shop has short_name "nobody"`)
    expect((yield* failure("ValidationError", load("short.json"))).message).toContain(
      "short.json:2:1: shop[0].is_active"
    )
  })
})

suite("aliases in the command", [Shop, Shelf], (test) => {
  test("hold in each format, both ways", function*() {
    const cwd = yield* folderWith({ "wrong.yaml": WRONG })
    const models = fileURLToPath(new URL("../cli/fixtures/aliased.ts", import.meta.url))
    const run = (args, tenant = tenantA) =>
      picard([...args.split(" "), "--models", models, "--tenant", tenant], { cwd })
    yield* expectCounts(Testing.load(Shop, [json]), { inserted: 2 })
    for (const file of ["out.json", "out.jsonl", "out.yaml"]) {
      expect((yield* run(`export Shop --where is_active=yes --include shelf_list --out ${file}`)).stderr).toBe("")
      expect(readFileSync(join(cwd, file), "utf8")).toMatch(/^(?=.*supplied_by)(?!.*shortName)/s)
      expect((yield* run(`plan Shop ${file} --out plan.json`, tenantB)).code).toBe(0)
      expect((yield* run(`deploy Shop ${file} --plan plan.json`, tenantB)).code).toBe(0)
    }
    yield* expectRows(`SELECT short_name FROM shelf WHERE organization_id = '${tenantB}'`, [["top"]])
    expect((yield* run("deploy Shop wrong.yaml")).stderr).toContain("wrong.yaml:5:7: shop[0].shelf_list[0].supplied_by")
  })
}, [postgres])
