import { at, invalid, isEntries, kindOf, Refusal, step } from "../../model/problems.ts"
import { plainField } from "../../model/request/fieldNames.ts"
import { type Field, isToOne, type Relation, type Table } from "../../model/table.ts"
import { checkDepth } from "../conditions/operators.ts"
import type { Computed } from "./computed.ts"

export interface Sorting {
  readonly descending: boolean
  readonly nullsFirst: boolean
}

/** One term of an ORDER BY: a computed value, or a field of the row or of the one that to-one relations lead to. */
export interface Term extends Sorting {
  readonly via: ReadonlyArray<Relation>
  readonly field: Field | Computed
}

export const sortingOf = (direction: unknown): Sorting => {
  const parts = typeof direction === "string" ? /^(asc|desc)(?: nulls (first|last))?$/.exec(direction) : null
  if (parts === null) throw new Refusal(`expected "asc" or "desc", optionally with " nulls first" or " nulls last".`)
  const descending = parts[1] === "desc"
  return { descending, nullsFirst: parts[2] === undefined ? descending : parts[2] === "first" }
}

export const sortingSql = ({ descending, nullsFirst }: Sorting): string =>
  (descending ? " DESC" : "") + (nullsFirst === descending ? "" : nullsFirst ? " NULLS FIRST" : " NULLS LAST")

type OrderEntry = [name: string, value: unknown, path: string]

const entriesOf = (order: unknown, path: string): Array<OrderEntry> => {
  if (!isEntries(order)) throw invalid(path, `expected an object such as { name: "asc" }, but got ${kindOf(order)}.`)
  return Object.entries(order).map(([name, value]) => [name, value, path + step(name)])
}

/** The entries of an `orderBy`, which is one object or a list of them, each with its path. */
export const orderEntries = (orderBy: unknown, path: string): Array<OrderEntry> =>
  Array.isArray(orderBy)
    ? orderBy.flatMap((order, index) => entriesOf(order, path + step(index)))
    : entriesOf(orderBy, path)

export const termsOf = (
  table: Table,
  orderBy: unknown,
  path: string,
  computed: ReadonlyArray<Computed>,
  via: ReadonlyArray<Relation> = []
): Array<Term> => {
  const terms: Array<Term> = []
  for (const [name, value, place] of orderEntries(orderBy, path)) {
    at(place, () => {
      const relation = table.relations.get(name)
      if (relation === undefined) {
        const field = computed.find((one) => one.name === name) ?? plainField(table, name, true)
        const { descending, nullsFirst } = sortingOf(value)
        return terms.push({ via, field, descending, nullsFirst })
      }
      if (!isToOne(relation)) throw new Refusal(`${name} is a collection. Order it inside its include.`)
      checkDepth(via.length)
      return terms.push(...termsOf(relation.target, value, place, [], [...via, relation]))
    })
  }
  return terms
}

/** Adds the primary key, so that the order has no ties, and a slice of it is the same each time. */
export const withKey = (table: Table, terms: ReadonlyArray<Term>): Array<Term> => {
  const { descending = false } = terms.at(-1) ?? {}
  const missing = table.key.filter((field) => !terms.some((term) => term.via.length === 0 && term.field === field))
  return [...terms, ...missing.map((field) => ({ via: [], field, descending, nullsFirst: descending }))]
}
