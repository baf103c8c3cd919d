/** A request's `compute`: further values for each row. Each is a subquery or an expression, so it costs only for the rows that are read. */
import { memoize } from "effect/Function"
import * as Schema from "effect/Schema"
import { makeCodec } from "../../model/describe/codec.ts"
import { inferType } from "../../model/describe/inferType.ts"
import { findMarks } from "../../model/describe/marks.ts"
import { at, checkOptions, invalid, isEntries, kindOf, Refusal, step, suggest } from "../../model/problems.ts"
import { Condition, type OpenSqlValue, SqlValue } from "../../model/request/condition.ts"
import { plainField } from "../../model/request/fieldNames.ts"
import type { Table } from "../../model/table.ts"
import type { ColumnType } from "../../model/types/columnType.ts"
import { double } from "../../model/types/numbers.ts"
import { boolean } from "../../model/types/scalars.ts"
import { rankOf } from "../conditions/search.ts"
import { compileTemplate } from "../conditions/template.ts"
import { exists, joined, related, type Source } from "../source.ts"
import type { Draft } from "../statement.ts"
import { criteriaOf, whereSql } from "./criteria.ts"
import { type Figure, figureOf, numberAs, type Valued } from "./figure.ts"

export interface Computed extends Valued {
  readonly name: string
  /** Its SQL, for a row of `from`. */
  readonly compute: (draft: Draft, from: Source) => string
}

interface Unnamed extends Pick<Computed, "compute"> {
  readonly valued: Valued
}

const FUNCTIONS = ["count", "exists", "sum", "avg", "min", "max", "rank"]
const OPTIONS = [...FUNCTIONS, "where", "deleted"]

const valuesBySchema = new WeakMap<Schema.Top, Valued>()

const valuesOfSchema = (schema: unknown): Valued => {
  if (!Schema.isSchema(schema)) throw new Refusal("give Sql.value a Schema, as in Sql.value(Schema.String)`…`.")
  if (!valuesBySchema.has(schema)) {
    const { nullable, type } = inferType(schema.ast)
    if (type === undefined) throw new Refusal("the schema allows only null. Give it a type.")
    if (findMarks(schema.ast).marks.encrypted) {
      throw new Refusal(
        "the schema is that of an encrypted field, and a computed value is not decrypted. Select the field."
      )
    }
    valuesBySchema.set(schema, { ...makeCodec(schema, type, nullable, false), type, nullable })
  }
  return valuesBySchema.get(schema)!
}

const ofSql = ({ "~schema": schema, "~template": template }: OpenSqlValue): Unnamed => {
  const valued = valuesOfSchema(schema)
  // A cast to a type with a length would cut the value off.
  const { sql } = valued.type.operand ?? valued.type
  return { valued, compute: (draft, from) => `(${compileTemplate(draft, template, from)}::${sql})` }
}

const DOUBLE = numberAs(double, Number, false)

const ofRank = (table: Table, searches: unknown): Unnamed => {
  const entries = isEntries(searches) && !(searches instanceof Condition) ? Object.entries(searches) : []
  const ranked = entries.flatMap(([name, condition]) => {
    const search = condition instanceof Condition ? condition["~test"] : undefined
    return search?.op === "search" ? [{ field: plainField(table, name), search }] : []
  })
  if (ranked.length === 0 || ranked.length < entries.length) {
    throw new Refusal("expected the searches to rank by, such as { rank: { title: Where.search(text) } }.")
  }
  return {
    valued: DOUBLE,
    compute: (draft, from) =>
      `(${
        ranked.map(({ field, search }) => rankOf(draft, { ...field, sql: from.column(field) }, search)).join(" + ")
      })::float8`
  }
}

/** A double is the quickest to send, and is exact far beyond any count. */
const COUNT: Figure = { ...DOUBLE, over: () => "count(*)::float8" }

const IS_THERE: Valued = {
  type: boolean,
  nullable: false,
  toOperand: boolean.print,
  fromCell: (cell) => boolean.parse(cell as string)
}

const overRelation = (table: Table, fn: string, request: Readonly<Record<string, unknown>>, path: string): Unnamed => {
  const target = request[fn]
  const needsField = fn !== "count" && fn !== "exists"
  if (typeof target !== "string") throw new Refusal(`expected a relation's name, but got ${kindOf(target)}.`)
  const [name, ...rest] = needsField ? target.split(".") : [target]
  const relation = table.relations.get(name)
  if (relation === undefined) {
    throw new Refusal(`${table.name} has no relation "${name}". ${suggest(name, table.relations.keys())}`)
  }
  if (needsField && rest.length === 0) throw new Refusal(`name a field of the relation too, as in "${name}.price".`)
  const criteria = criteriaOf(relation.target, request, path)
  const figure = needsField ? figureOf(fn, plainField(relation.target, rest.join("."))) : COUNT
  // `readOnce` takes the value as it is, and a min or a max has the type of the stored column.
  const { native } = figure.type
  const value = (far: Source): string =>
    native?.exact && (fn === "min" || fn === "max") ? native.read(figure.over(far)) : figure.over(far)
  return {
    valued: fn === "exists" ? IS_THERE : figure,
    compute: (draft, from) => {
      const far = joined(draft, relation.target, from, criteria.visibility)
      const conditions = [related(draft, relation, from.column, far), whereSql(draft, far, criteria)]
      return fn === "exists"
        ? `(${exists(far, ...conditions)})`
        : `(SELECT ${value(far)} FROM ${far.from}${far.where(...conditions)})`
    }
  }
}

const unnamed = (table: Table, request: unknown, path: string): Unnamed => {
  if (request instanceof SqlValue) return ofSql(request)
  const ranks = isEntries(request) && "rank" in request
  checkOptions(path, request, ranks ? ["rank"] : OPTIONS)
  const given = request as Readonly<Record<string, unknown>>
  const chosen = FUNCTIONS.filter((fn) => fn in given)
  if (chosen.length !== 1) throw new Refusal(`give Sql.value, or exactly one of ${FUNCTIONS.join(", ")}.`)
  return ranks ? ofRank(table, given.rank) : overRelation(table, chosen[0], given, path)
}

/** A native reading repeats its expression, which would run a subquery several times. */
const readOnce = memoize((type: ColumnType): ColumnType => {
  const { native } = type
  return { ...type, native: native?.exact ? { ...native, read: (expression) => expression } : undefined }
})

/** One entry of a `compute`, whose place is `path`. */
export const computedOf = (table: Table, name: string, request: unknown, path: string): Computed => {
  const { compute, valued: { fromCell, nullable, toOperand, type } } = at(path, () => unnamed(table, request, path))
  const placed: Computed["compute"] = (draft, from) => at(path, () => compute(draft, from))
  return { name, type: readOnce(type), nullable, fromCell, toOperand, compute: placed }
}

/** Each entry of a `compute`, with its place. */
export const computeEntries = (
  compute: unknown,
  path: string
): Array<[name: string, request: unknown, path: string]> => {
  if (!isEntries(compute) || compute instanceof SqlValue) {
    throw invalid(path, `expected an object of figures, but got ${kindOf(compute)}.`)
  }
  return Object.entries(compute).map(([name, request]) => [name, request, path + step(name)])
}

export const allComputedOf = (table: Table, compute: unknown, path: string): Array<Computed> =>
  computeEntries(compute, path).map(([name, request, place]) => {
    if (table.field.has(name) || table.relations.has(name) || name === "__proto__" || name === "$tenant") {
      throw invalid(place, `this name is taken in a row of ${table.name}. Choose another.`)
    }
    return computedOf(table, name, request, place)
  })
