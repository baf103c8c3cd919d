/** All that the command knows of a model beyond the public surface. */
import * as Schema from "effect/Schema"
import * as SchemaAST from "effect/SchemaAST"
import { documentKey, membersOf } from "../model/alias.ts"
import { tableOf } from "../model/describe/describe.ts"
import { ownMarks } from "../model/describe/marks.ts"
import type { Any } from "../model/shapes.ts"
import { type Field, type Relation, sharesRows, type Table } from "../model/table.ts"
import { jsonb } from "../model/types/json.ts"

export { isModel } from "../model/describe/describe.ts"
export { step, suggest } from "../model/problems.ts"
export type { Any as AnyModel } from "../model/shapes.ts"

/** Whether a JavaScript number keeps a decimal's digits, by the rule for the numbers in a JSON column. */
export const fitsDouble = (decimal: string): boolean => {
  try {
    return Number.isFinite(
      jsonb.parse(decimal.replace(/^(-?)0*(?=\d)/, "$1").replace(/(?<!\d)\./, "0.").replace(/\.(?!\d)/, ""))
    )
  } catch {
    return false
  }
}

interface Facts {
  readonly table: string
  /** It has no tenant, of its own or through a parent. */
  readonly shared: boolean
  /** Beside the tenants' rows it may have rows of no tenant. */
  readonly sharedRows: boolean
  readonly encrypted: boolean
  readonly readOnly: boolean
}

/** Throws a `ValidationError` if the model's definition is wrong. */
export const factsOf = (model: Any): Facts => {
  const table = tableOf(model)
  const { fields, name, options, tenantRoot } = table
  return {
    table: name,
    shared: tenantRoot === undefined,
    sharedRows: sharesRows(table),
    encrypted: fields.some((field) => field.encrypted),
    readOnly: options.readOnly === true
  }
}

type Spelling = "text" | "integer" | "decimal" | "date" | "time" | "timestamp" | "instant"

/** What a place in a document takes. Several members are set for a union. */
export interface Shape {
  readonly text: Spelling | undefined
  /** The texts that it takes as literals. */
  readonly words: ReadonlySet<string>
  readonly number: boolean
  readonly boolean: boolean
  /** It is free-form JSON. */
  readonly anything: boolean
  /** Its value is dropped. */
  readonly ignored: boolean
  readonly secret: boolean
  readonly member: (key: string | number) => Shape
}

const NOTHING: Shape = {
  text: undefined,
  words: new Set(),
  number: false,
  boolean: false,
  anything: false,
  ignored: false,
  secret: false,
  member: () => NOTHING
}

const ANYTHING: Shape = {
  ...NOTHING,
  text: "text",
  number: true,
  boolean: true,
  anything: true,
  member: () => ANYTHING
}

const either = (all: ReadonlyArray<Shape>): Shape => {
  const shapes = [...new Set(all)].filter((shape) => shape !== NOTHING)
  if (shapes.length < 2) return shapes[0] ?? NOTHING
  const [text, other] = new Set(shapes.flatMap((shape) => shape.text ?? []))
  return {
    text: other === undefined ? text : "text",
    words: new Set(shapes.flatMap((shape) => [...shape.words])),
    number: shapes.some((shape) => shape.number),
    boolean: shapes.some((shape) => shape.boolean),
    anything: shapes.some((shape) => shape.anything),
    ignored: false,
    secret: shapes.some((shape) => shape.secret),
    member: (key) => either(shapes.map((shape) => shape.member(key)))
  }
}

const cached = <K extends object>(make: (key: K) => Shape): (key: K) => Shape => {
  const shapes = new WeakMap<K, Shape>()
  return (key) => shapes.get(key) ?? shapes.set(key, make(key)).get(key)!
}

const SPELLINGS: Readonly<Record<string, Spelling>> = {
  "date": "date",
  "time without time zone": "time",
  "timestamp without time zone": "timestamp",
  "effect/schema/DateTimeUtc": "instant",
  "effect/schema/Date": "instant"
}

/** These take a time with no zone, and guess one. */
const GUESSING = [Schema.DateFromString, Schema.DateTimeUtcFromString].map(({ ast }) => ast.encoding![0].transformation)

const ofLiteral = (literal: unknown): Shape =>
  typeof literal === "number" || typeof literal === "boolean"
    ? { ...NOTHING, [typeof literal]: true }
    : { ...NOTHING, words: new Set([String(literal)]) }

const ofDeclaration = (ast: SchemaAST.Declaration): Shape => {
  const id = (ast.annotations?.representation as { id?: string } | undefined)?.id ?? ""
  if (id in SPELLINGS || ownMarks(ast).type?.sql === "timestamp with time zone") return { ...NOTHING, text: "instant" }
  const json = Schema.toCodecJson(Schema.make<Schema.Top>(ast)).ast
  return json.encoding === undefined ? ANYTHING : shapeOf(json)
}

/** The shape of a schema's JSON form. */
export const shapeOf: (ast: SchemaAST.AST) => Shape = cached((ast) => {
  const last = ast.encoding?.at(-1)
  if (last !== undefined) {
    const stored = shapeOf(last.to)
    return stored.text === "text" && GUESSING.includes(last.transformation) ? { ...stored, text: "instant" } : stored
  }
  switch (ast._tag) {
    case "String":
    case "TemplateLiteral": {
      const { kind, sql = "" } = ownMarks(ast).type ?? {}
      return { ...NOTHING, text: kind === "numeric" ? "decimal" : SPELLINGS[sql] ?? "text" }
    }
    case "BigInt":
      return { ...NOTHING, text: "integer" }
    case "Number":
      return { ...NOTHING, number: true }
    case "Boolean":
      return { ...NOTHING, boolean: true }
    case "Literal":
      return ofLiteral(ast.literal)
    case "Enum":
      return either(ast.enums.map(([, value]) => ofLiteral(value)))
    case "Union":
      return either(ast.types.map(shapeOf))
    case "Suspend":
      return shapeOf(ast.thunk())
    case "Declaration":
      return ofDeclaration(ast)
    case "Arrays":
      return {
        ...NOTHING,
        member: (key) =>
          either((key in ast.elements && typeof key === "number" ? [ast.elements[key]] : ast.rest).map(shapeOf))
      }
    case "Objects":
      if (ast.propertySignatures.length + ast.indexSignatures.length === 0) return ANYTHING
      return {
        ...NOTHING,
        member: (key) => {
          const own = ast.propertySignatures.find(({ name }) => name === key)
          return own === undefined ? either(ast.indexSignatures.map(({ type }) => shapeOf(type))) : shapeOf(own.type)
        }
      }
    default:
      return SchemaAST.isAny(ast) || SchemaAST.isUnknown(ast) || ast._tag === "ObjectKeyword" ? ANYTHING : NOTHING
  }
})

const ofField = cached<Field>(({ encrypted, managed, marks, schema }) => ({
  ...shapeOf(schema.ast),
  ignored: managed,
  secret: encrypted || marks.hidden === true
}))

const manyOf = (shape: Shape): Shape => ({ ...NOTHING, member: () => shape })

const ofRelation: (relation: Relation) => Shape = cached((relation) => {
  if (relation.kind === "manyToMany") return manyOf(ofRelation(relation.onward))
  const record = ofTable(relation.target)
  if (relation.kind !== "belongsTo") return relation.kind === "child" ? record : manyOf(record)
  return relation.keyMapping === undefined ? record : either([record, ofField(relation.keyMapping)])
})

const ofTable: (table: Table) => Shape = cached((table) => {
  const members = new Map(membersOf(table).map((member) => [documentKey(member), member]))
  return {
    ...NOTHING,
    member: (key) => {
      if (key === "$keep") return ofLiteral(true)
      if (key === "$was") return ofTable(table)
      const member = members.get(String(key))
      return member === undefined ? NOTHING : "marks" in member ? ofField(member) : ofRelation(member)
    }
  }
})

/** A path of relations, with names in place of aliases. What is no alias stays as it is. */
export const relationNames = (model: Any, keys: ReadonlyArray<string>): Array<string> => {
  let table: Table | undefined = tableOf(model)
  return keys.map((key) => {
    const relation = [...table?.relations.values() ?? []].find(({ alias, name }) => alias === key || name === key)
    table = relation?.target
    return relation?.name ?? key
  })
}

/** The shape of what `Model.document` decodes. */
export const documentShape = (model: Any): Shape => ofTable(tableOf(model))
