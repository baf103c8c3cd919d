import { describe, expect, it } from "@effect/vitest"
import { DateTime, Result, Schema, SchemaIssue } from "effect"
import { Column, Field, Model, Relation } from "effect-picard"
import { Mission, Ship } from "../support/fleet.ts"

const Rule = Schema.Struct({ name: Schema.String, rules: Schema.optionalKey(Schema.Array(Schema.suspend(() => Rule))) })

class Node extends Model.table("node", {
  id: Column.bigint.pipe(Field.primaryKey, Field.generated),
  parentId: Schema.NullOr(Column.bigint),
  name: Column.varchar(9).pipe(Field.lookup),
  due: Schema.NullOr(Column.timestamptz),
  rule: Schema.NullOr(Column.jsonb(Rule)),
  seats: Schema.NullOr(Column.int4range),
  pins: Schema.NullOr(Schema.Record(Schema.String, Schema.Int)).pipe(Field.encrypted),
  createdAt: Column.timestamptz.pipe(Field.createdAt)
}) {
  static readonly relations = {
    parent: Relation.belongsTo(() => Node, { foreignKey: "parentId", keyMapping: "name" }),
    children: Relation.children(() => Node, { foreignKey: "parentId" })
  }
}

const decode = (schema, json) => Schema.decodeUnknownSync(schema)(json)

const problems = (schema, json) =>
  Result.match(Schema.decodeUnknownResult(schema, { errors: "all" })(json), {
    onSuccess: () => [],
    onFailure: ({ issue }) =>
      SchemaIssue.makeFormatterStandardSchemaV1()(issue).issues.map(({ message, path }) =>
        `${path.join(".")}: ${message}`
      )
  })

describe("Model.document", () => {
  const document = Model.document(Node)

  it("keeps absent apart from null", () => {
    expect(decode(document, {})).toStrictEqual({})
    expect(decode(document, { due: null, rule: null, parent: null })).toStrictEqual({
      due: null,
      rule: null,
      parent: null
    })
    expect(problems(document, { name: null })).toEqual([expect.stringMatching(/^name: /)])
  })

  it("decodes values, references and children to any depth, and encodes them back", () => {
    const json = {
      id: "9007199254740993",
      parent: "root",
      children: [{ children: [{ due: "2024-03-10T07:30:00.000Z", parent: { id: "1" } }] }]
    }
    const record = decode(document, json)
    expect(record).toEqual({
      id: 9007199254740993n,
      parent: "root",
      children: [{ children: [{ due: DateTime.makeUnsafe("2024-03-10T07:30:00Z"), parent: { id: 1n } }] }]
    })
    expect(Schema.encodeSync(document)(record)).toStrictEqual(json)
  })

  it.each([
    ["references", (inner) => ({ parent: inner })],
    ["children", (inner) => ({ children: [inner] })]
  ])("takes %s 200 deep and refuses any deeper, in both directions", (_, wrap) => {
    const nested = (depth) => Array.from({ length: depth }).reduce(wrap, { name: "leaf" })
    for (const schema of [document, Schema.toCodecJson(document), Schema.toType(document)]) {
      for (const parse of [Schema.decodeUnknownResult(schema), Schema.encodeUnknownResult(schema)]) {
        expect(Result.getOrThrow(parse(nested(200)))).toEqual(nested(200))
        for (const depth of [201, 500, 5000]) {
          expect(Result.getOrThrow(Result.flip(parse(nested(depth)))).message).toContain("over 200 deep")
        }
      }
    }
  })

  it("refuses a time with no zone, or one that the calendar lacks", () => {
    for (const due of ["2024-03-10T07:30:00", "2024-03-10", "2023-02-29T00:00:00Z"]) {
      expect(problems(document, { due })).toEqual([expect.stringMatching(/^due: .*its zone/)])
    }
  })

  it.each([
    [Ship, { nmae: "a" }, /^nmae: ship has no field "nmae". Did you mean "name"/],
    [Ship, { deck: {} }, /^deck: .*Did you mean "decks"/],
    [Ship, { decks: { hold: { shipClas: "a" } } }, /^decks\.hold\.shipClas: .*Did you mean "shipClass"/],
    [Mission, { ship: { nam: "a" } }, /^ship\.nam: .*Did you mean "name"/],
    [Node, { parent: { nam: "a" } }, /^parent\.nam: .*Did you mean "name"/],
    [Node, { rule: { name: "a", rules: [{ name: "b", ruls: [] }] } }, /^rule\.rules\.0\.ruls: .*Did you mean "rules"/],
    [Node, { seats: { lower: 1, upper: 2, bounds: "[]" } }, /^seats\.bounds: .*lower, upper/],
    [Node, JSON.parse(`{ "__proto__": {} }`), /^__proto__: node has no field/],
    [Node, { constructor: 1 }, /^constructor: node has no field/]
  ])("names an unknown key, and the nearest known one (%#)", (model, json, message) => {
    expect(problems(Model.document(model), json)).toEqual([expect.stringMatching(message)])
  })

  it("keeps a child whose key is __proto__", () => {
    const text = `{"decks":{"__proto__":{"shipClass":"a"}}}`
    const record = decode(Model.document(Ship), JSON.parse(text))
    expect(Object.entries(record.decks)).toEqual([["__proto__", { shipClass: "a" }]])
    expect(JSON.stringify(Schema.encodeSync(Model.document(Ship))(record))).toBe(text)
  })

  it("drops the fields that the library sets, in both directions", () => {
    expect(decode(document, { name: "a", createdAt: "2024-03-10T07:30:00Z" })).toStrictEqual({ name: "a" })
    expect(Schema.encodeSync(document)({ name: "a", createdAt: DateTime.makeUnsafe(0) })).toStrictEqual({ name: "a" })
  })

  it("shows no part of an encrypted value", () => {
    expect(problems(document, { pins: { hidden: "text" } })).toEqual([expect.stringMatching(/^pins: .*not shown/)])
  })
})

it("a reference that is no object is told what one looks like", () => {
  expect(problems(Model.document(Mission), { ship: "Aurora" }).join()).toContain("such as { name: … }")
})

describe("Model.createInput and Model.updateInput", () => {
  it("demand required fields of a create only", () => {
    expect(problems(Model.createInput(Node), {})).toEqual(["name: Missing key"])
    expect(decode(Model.createInput(Node), { name: "a", due: null })).toStrictEqual({ name: "a", due: null })
    expect(decode(Model.updateInput(Node), { parentId: "1" })).toStrictEqual({ parentId: 1n })
  })

  it("name a misspelt field, and not just the one that is then missing", () => {
    expect(problems(Model.createInput(Node), { nmae: "a" }))
      .toEqual([expect.stringMatching(/^nmae: .*Did you mean "name"/)])
  })

  it("take only the listed fields, and demand no other", () => {
    const narrow = Model.createInput(Node, { fields: ["parentId"] })
    expect(decode(narrow, { parentId: "1" })).toStrictEqual({ parentId: 1n })
    expect(problems(narrow, { name: "a" })).toEqual(["name: name cannot be set here. Leave it out."])
    expect(problems(Model.updateInput(Node, { fields: ["name"] }), { due: null })).toHaveLength(1)
    expect(() => decode(Model.updateInput(Node, { fields: ["nmae"] }), {})).toThrow()
  })

  it("take no relation", () => {
    expect(problems(Model.updateInput(Node), { children: [] })).toEqual([
      expect.stringMatching(/is a relation of node/)
    ])
  })
})

describe("JSON Schema", () => {
  const described = (schema) => {
    const { definitions, schema: root } = Schema.toJsonSchemaDocument(schema)
    const resolve = (node) => node.$ref === undefined ? node : resolve(definitions[node.$ref.split("/").at(-1)])
    return { root: resolve(root), resolve, text: JSON.stringify({ root, definitions }) }
  }

  it("has the fields, their limits and what is required, and allows no other key", () => {
    const { resolve, root } = described(Model.createInput(Node))
    expect(root.required).toEqual(["name"])
    expect(root.propertyNames).toEqual({ enum: Object.keys(Node.fields) })
    expect(root.properties).toMatchObject({ name: { type: "string", maxLength: 9 }, createdAt: { readOnly: true } })
    expect(resolve(root.properties.rule.anyOf[0]).required).toEqual(["name"])
  })

  it("defines all that a recursive document refers to", () => {
    const { resolve, root, text } = described(Model.document(Node))
    expect(resolve(root.properties.children.items).properties).toEqual(root.properties)
    for (const [, $ref] of text.matchAll(/"\$ref":"([^"]+)"/g)) expect(resolve({ $ref })).toBeTypeOf("object")
  })
})
