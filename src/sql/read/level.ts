/** Checks a request, and resolves it into a tree of levels: the model's rows, and one level for each include. */
import { tableOf } from "../../model/describe/describe.ts"
import { at, checkOptions, invalid, isEntries, kindOf, Refusal, step, suggest } from "../../model/problems.ts"
import { fieldNamed, plainField } from "../../model/request/fieldNames.ts"
import type { Any } from "../../model/shapes.ts"
import { type Field, isToOne, type Relation, type Table } from "../../model/table.ts"
import { listOf } from "../conditions/operators.ts"
import type { Visibility } from "../source.ts"
import { type Term, termsOf, withKey } from "./order.ts"

export interface Level {
  readonly table: Table
  /** How it hangs from the level above. */
  readonly relation: Relation | undefined
  /** Its place in the request. */
  readonly path: string
  readonly fields: ReadonlyArray<Field>
  readonly where: unknown
  readonly visibility: Visibility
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
export const SHAPE = ["select", "include"]
export const SLICE = ["orderBy", "limit", "offset"]

const TO_ONE = [...CRITERIA, ...SHAPE]
const COLLECTION = [...TO_ONE, ...SLICE]
const MOST_INCLUDE_DEPTH = 32
const LOCK = /^for (?:update|no key update|share|key share)(?: skip locked| nowait)?$/

export const wholeNumber = (path: string, value: unknown, least = 0): number => {
  if (Number.isSafeInteger(value) && (value as number) >= least) return value as number
  throw invalid(path, `expected a whole number of at least ${least}.`)
}

const visibilityOf = (table: Table, deleted: unknown, path: string): Visibility => {
  if (deleted === undefined) return "live"
  if (deleted !== "include" && deleted !== "only") throw invalid(`${path}.deleted`, `expected "include" or "only".`)
  if (deleted === "only" && table.deletedAt === undefined) {
    throw invalid(`${path}.deleted`, `${table.name} has no Field.deletedAt, so it keeps no deleted rows.`)
  }
  return deleted
}

const selectedFields = (table: Table, select: unknown): ReadonlyArray<Field> =>
  [...new Set(listOf(select))].map((name) => fieldNamed(table, name))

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
  const { distinct = false, include, limit, lock, offset, orderBy, select } = request
  if ("where" in request && request.where === undefined) {
    throw invalid(`${path}.where`, "it is undefined. Leave it out, or say Where.all.")
  }
  const fields = select === undefined ? table.visible : at(`${path}.select`, () => selectedFields(table, select))
  const terms = orderBy === undefined ? [] : termsOf(table, orderBy, `${path}.orderBy`)
  // Where several rows claim to be the one child, the first by key is taken.
  const picks = limit !== undefined || offset !== undefined || distinct !== false || relation?.kind === "child"
  return {
    table,
    relation,
    path,
    fields,
    where: request.where,
    visibility: visibilityOf(table, request.deleted, path),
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
