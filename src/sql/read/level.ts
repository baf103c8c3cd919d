/** Checks a request, and resolves it into a tree of levels: the model's rows, and one level for each include. */
import { tableOf } from "../../model/describe/describe.ts"
import {
  at,
  checkOptions,
  checkSwitch,
  invalid,
  isEntries,
  kindOf,
  Refusal,
  step,
  suggest
} from "../../model/problems.ts"
import { fieldNamed, plainField } from "../../model/request/fieldNames.ts"
import type { Any } from "../../model/shapes.ts"
import { type Field, isToOne, type Relation, type Table } from "../../model/table.ts"
import { listOf } from "../conditions/operators.ts"
import { allComputedOf, type Computed } from "./computed.ts"
import { type Criteria, criteriaOf } from "./criteria.ts"
import { type Term, termsOf, withKey } from "./order.ts"

export interface Level extends Criteria {
  readonly table: Table
  /** How it hangs from the level above. */
  readonly relation: Relation | undefined
  /** Whether a row of the level above is dropped if it has none of this one. */
  readonly required: boolean
  readonly fields: ReadonlyArray<Field>
  /** Its fields, and then what it computes. */
  readonly values: ReadonlyArray<Field | Computed>
  readonly order: ReadonlyArray<Term>
  readonly limit: number | undefined
  readonly offset: number | undefined
  readonly distinct: ReadonlyArray<Field> | undefined
  readonly lock: string | undefined
  readonly includes: ReadonlyArray<Level>
}

/** A request before it is checked. */
export type RawRequest = Readonly<Record<string, unknown>>

export const CRITERIA = ["where", "deleted"]
export const SHAPE = ["select", "omit", "compute", "include"]
export const SLICE = ["orderBy", "limit", "offset"]

const TO_ONE = [...CRITERIA, ...SHAPE, "required"]
const COLLECTION = [...CRITERIA, ...SHAPE, ...SLICE]
const MOST_INCLUDE_DEPTH = 32
const LOCK = /^for (?:update|no key update|share|key share)(?: skip locked| nowait)?$/

export const wholeNumber = (path: string, value: unknown, least = 0): number => {
  if (Number.isSafeInteger(value) && (value as number) >= least) return value as number
  throw invalid(path, `expected a whole number of at least ${least}.`)
}

export const fieldsNamed = (table: Table, names: unknown): ReadonlyArray<Field> =>
  [...new Set(listOf(names))].map((name) => fieldNamed(table, name))

const selectedFields = (table: Table, { omit, select }: RawRequest, path: string): ReadonlyArray<Field> => {
  if (omit === undefined) {
    return select === undefined ? table.visible : at(`${path}.select`, () => fieldsNamed(table, select))
  }
  if (select !== undefined) throw invalid(`${path}.omit`, "it cannot stand beside select. Give one of the two.")
  const omitted = at(`${path}.omit`, () => fieldsNamed(table, omit))
  return table.visible.filter((field) => !omitted.includes(field))
}

const distinctFields = (table: Table, distinct: unknown, selected: ReadonlyArray<Field>): ReadonlyArray<Field> => {
  const names = distinct === true ? selected.map((field) => field.name) : listOf(distinct)
  if (names.length === 0) throw new Refusal("name at least one field.")
  return names.map((name) => plainField(table, name))
}

const lockOf = (lock: unknown, path: string): string => {
  if (typeof lock === "string" && LOCK.test(lock)) return lock.toUpperCase()
  throw invalid(path, `expected a lock such as "for update", "for share" or "for update skip locked".`)
}

const includesOf = (table: Table, include: unknown, path: string, depth: number): ReadonlyArray<Level> => {
  if (!isEntries(include)) throw invalid(path, `expected an object of relations, but got ${kindOf(include)}.`)
  if (depth >= MOST_INCLUDE_DEPTH) throw invalid(path, `includes nest at most ${MOST_INCLUDE_DEPTH} deep.`)
  return Object.entries(include).flatMap(([name, request]) => {
    const relation = table.relations.get(name)
    const place = path + step(name)
    if (relation === undefined) {
      throw invalid(place, `${table.name} has no relation "${name}". ${suggest(name, table.relations.keys())}`)
    }
    if (request === false || request === undefined) return []
    if (request !== true) checkOptions(place, request, isToOne(relation) ? TO_ONE : COLLECTION)
    return [levelOf(relation.target, request === true ? {} : request as RawRequest, place, relation, depth + 1)]
  })
}

/** The caller has checked that `request` has no options but those that its kind of call takes. */
export const levelOf = (
  table: Table,
  request: RawRequest,
  path = table.name,
  relation?: Relation,
  depth = 0
): Level => {
  const { compute, distinct = false, include, limit, lock, offset, orderBy, required } = request
  const { visibility, where } = criteriaOf(table, request, path)
  checkSwitch(`${path}.required`, required)
  const fields = selectedFields(table, request, path)
  const computed = compute === undefined ? [] : allComputedOf(table, compute, `${path}.compute`)
  const terms = orderBy === undefined ? [] : termsOf(table, orderBy, `${path}.orderBy`, computed)
  // Where several rows claim to be the one child, the first by key is taken.
  const picks = limit !== undefined || offset !== undefined || distinct !== false || relation?.kind === "child"
  return {
    table,
    relation,
    path,
    fields,
    values: computed.length === 0 ? fields : [...fields, ...computed],
    required: required === true,
    where,
    visibility,
    order: picks ? withKey(table, terms) : terms,
    limit: limit === undefined ? undefined : wholeNumber(`${path}.limit`, limit),
    offset: offset === undefined ? undefined : wholeNumber(`${path}.offset`, offset),
    distinct: distinct === false ? undefined : at(`${path}.distinct`, () => distinctFields(table, distinct, fields)),
    lock: lock === undefined ? undefined : lockOf(lock, `${path}.lock`),
    includes: include === undefined ? [] : includesOf(table, include, `${path}.include`, depth)
  }
}

/** The root level of a request that may have only `options`. `extra` overrides it. */
export const requestedLevel = (
  model: Any,
  request: RawRequest | undefined,
  options: ReadonlyArray<string>,
  extra?: RawRequest
): Level => {
  const table = tableOf(model)
  if (request !== undefined) checkOptions(table.name, request, options)
  return levelOf(table, extra === undefined ? request ?? {} : { ...request, ...extra })
}
