/** All that the command knows of a model beyond the public surface. */
import * as Schema from "effect/Schema"
import * as SchemaAST from "effect/SchemaAST"
import { recordTables } from "../deploy/sets/record.ts"
import { documentKey, membersOf } from "../model/alias.ts"
import { tableOf } from "../model/describe/describe.ts"
import { isIntCheck } from "../model/describe/inferType.ts"
import { ownMarks } from "../model/describe/marks.ts"
import { originalOf } from "../model/describe/verbatim.ts"
import type { Any } from "../model/shapes.ts"
import {
  type Field,
  linksWithin,
  naturalKeyOf,
  type Relation,
  renamableFields,
  sharesRows,
  type Table
} from "../model/table.ts"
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
  readonly verbatim: boolean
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
    readOnly: options.readOnly === true,
    verbatim: originalOf(model) !== undefined
  }
}

/** The models of the tables that record data sets, by the names of those. */
export const recordModels = (models: ReadonlyArray<Any>): Array<readonly [string, Any]> =>
  recordTables(models.map(tableOf)).map(({ model, name }) => [name, model])

type Spelling = "text" | "integer" | "decimal" | "date" | "time" | "timestamp" | "instant"

/** What a place in a document takes. Several members are set for a union. */
export interface Shape {
  readonly text: Spelling | undefined
  /** The texts that it takes as literals. */
  readonly words: ReadonlySet<string>
  readonly number: boolean
  /** Its numbers have no fraction. */
  readonly whole: boolean
  readonly boolean: boolean
  /** Null is what it holds when it has no value. */
  readonly nullable: boolean
  readonly list: boolean
  readonly mapping: boolean
  /** The keys that it names, as a mapping. An `open` one takes others too. */
  readonly keys: ReadonlyArray<string>
  readonly open: boolean
  /** It names a row. If one field is enough for that, `soleKey` is its key. */
  readonly reference: boolean
  readonly soleKey: string | undefined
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
  whole: false,
  boolean: false,
  nullable: false,
  list: false,
  mapping: false,
  keys: [],
  open: false,
  reference: false,
  soleKey: undefined,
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
  list: true,
  mapping: true,
  open: true,
  anything: true,
  member: () => ANYTHING
}

const either = (all: ReadonlyArray<Shape>): Shape => {
  const shapes = [...new Set(all)].filter((shape) => shape !== NOTHING)
  if (shapes.length < 2) return shapes[0] ?? NOTHING
  const [text, other] = new Set(shapes.flatMap((shape) => shape.text ?? []))
  return {
    ...NOTHING,
    text: other === undefined ? text : "text",
    words: new Set(shapes.flatMap((shape) => [...shape.words])),
    number: shapes.some((shape) => shape.number),
    boolean: shapes.some((shape) => shape.boolean),
    whole: shapes.every((shape) => shape.whole || !shape.number),
    nullable: shapes.some((shape) => shape.nullable),
    list: shapes.some((shape) => shape.list),
    mapping: shapes.some((shape) => shape.mapping),
    keys: [...new Set(shapes.flatMap((shape) => shape.keys))],
    open: shapes.some((shape) => shape.open),
    anything: shapes.some((shape) => shape.anything),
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
      return {
        ...NOTHING,
        number: true,
        whole: ownMarks(ast).type?.kind === "integer" || !!ast.checks?.some(isIntCheck)
      }
    case "Null":
      return { ...NOTHING, nullable: true }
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
        list: true,
        member: (key) =>
          either((key in ast.elements && typeof key === "number" ? [ast.elements[key]] : ast.rest).map(shapeOf))
      }
    case "Objects":
      if (ast.propertySignatures.length + ast.indexSignatures.length === 0) return ANYTHING
      return {
        ...NOTHING,
        mapping: true,
        keys: ast.propertySignatures.map(({ name }) => String(name)),
        open: ast.indexSignatures.length > 0,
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

const listOf = (shape: Shape): Shape => ({ ...NOTHING, list: true, member: () => shape })

/** A record that names a row of `table` by `fields`. A foreign key among them is given as a reference in turn. */
const naming = (table: Table, fields: ReadonlyArray<Field>): Shape => {
  const own = fields.filter(({ marks }) => !marks.tenant)
  const sole = own.length === 1 && linksWithin(table.parents, fields).length === 0
  return { ...ofTable(table), reference: true, soleKey: sole ? documentKey(own[0]) : undefined }
}

const ofRelation: (relation: Relation) => Shape = cached((relation) => {
  if (relation.kind === "manyToMany") return listOf(ofRelation(relation.onward))
  const { keyMapping, target } = relation
  const record = ofTable(target)
  if (relation.kind !== "belongsTo") {
    if (relation.kind === "child") return record
    return keyMapping === undefined ? listOf(record) : { ...NOTHING, mapping: true, open: true, member: () => record }
  }
  const nullable = relation.foreignKey.some((field) => field.nullable && !field.demanded && !field.marks.tenant)
  return relation.keyMapping === undefined
    ? { ...naming(target, naturalKeyOf(target)), nullable }
    : { ...either([record, ofField(relation.keyMapping)]), reference: true, nullable }
})

const ofTable: (table: Table) => Shape = cached((table) => {
  const members = new Map(membersOf(table).map((member) => [documentKey(member), member]))
  const renamable = renamableFields(table)
  return {
    ...NOTHING,
    mapping: true,
    keys: [...members.keys(), "$keep", ...renamable.length > 0 ? ["$was"] : []],
    member: (key) => {
      if (key === "$keep") return ofLiteral(true)
      if (key === "$was") return naming(table, renamable)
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
