/** The statements of erasing. A row is named by its place, which needs no key, and holds while the row is locked. */
import { quote, type Table } from "../../model/table.ts"
import { labelOf } from "../../sql/largeObject.ts"
import { type Source, source } from "../../sql/source.ts"
import type { Draft, Statement } from "../../sql/statement.ts"
import type { Link } from "./plan.ts"

/** A row's table, which may be a partition, and its `ctid` there: `16384(0,1)`. */
export type Place = string

const owned = (draft: Draft, table: Table): Source => source(draft, table, "include")

/** The tables' sizes change as it goes, so no plan is kept. */
const finish = (draft: Draft, text: string): Statement => ({ ...draft.finish(text), bulk: true })

const placeOf = (alias: string): string => `(${alias}.tableoid::text || ${alias}.ctid::text)`

const isAt = (draft: Draft, alias: string, places: ReadonlyArray<Place>): string =>
  `${alias}.ctid = ANY (${draft.list(places.map((place) => place.slice(place.indexOf("("))))}::tid[]) ` +
  `AND ${placeOf(alias)} = ANY (${draft.list(places)}::text[])`

const linked = ({ pairs }: Link, holder: string, target: string): string =>
  pairs.map(([near, far]) => `${holder}.${quote(near)} = ${target}.${quote(far)}`).join(" AND ")

const largeObjects = (draft: Draft): string =>
  "FROM pg_description WHERE classoid = 'pg_largeobject'::regclass " +
  `AND description = ${draft.parameter(labelOf(draft.caller))}`

/** Until the transaction ends, a policy fails a statement in place of hiding rows from it. */
export const REFUSE_POLICIES: Statement = { text: "SELECT set_config('row_security', 'off', true)", parameters: [] }

/** Gives a row for each of `tables` and then for the large objects, with its position and the tenant's count. */
export const countAll = (draft: Draft, tables: ReadonlyArray<Table>): Statement => {
  const sources = tables.map((table) => owned(draft, table)).map(({ from, where }) => `FROM ${from}${where()}`)
  const counts = [...sources, largeObjects(draft)].map((from, i) => `SELECT ${i}, count(*)::text ${from}`)
  return finish(draft, `${counts.join(" UNION ALL ")} ORDER BY 1`)
}

/** Counts the rows that are not the tenant's, and refer by `link` to one that is. */
export const countOutsiders = (draft: Draft, link: Link): Statement => {
  const [holder, target] = [owned(draft, link.holder.table), owned(draft, link.target.table)]
  return finish(
    draft,
    `SELECT count(*)::text FROM ${link.holder.relation} ${holder.alias}, ${link.target.relation} ${target.alias}` +
      target.where(linked(link, holder.alias, target.alias), `NOT EXISTS (SELECT${holder.where()})`)
  )
}

/** Locks up to `limit` of the tenant's rows to which nothing refers by `unreferenced`, and gives their places. */
export const lockSome = (draft: Draft, table: Table, unreferenced: ReadonlyArray<Link>, limit: number): Statement => {
  const { alias, from, where } = owned(draft, table)
  // A key to a table that inherits may name columns that the model's table lacks.
  const known = unreferenced.filter(({ pairs }) =>
    pairs.every(([, far]) => table.fields.some(({ column }) => column === far))
  )
  const conditions = known.map((link) => {
    const holder = draft.alias()
    return `NOT EXISTS (SELECT FROM ${link.holder.relation} ${holder} WHERE ${linked(link, holder, alias)})`
  })
  return finish(
    draft,
    `SELECT ${placeOf(alias)} FROM ${from}${where(...conditions)} ` +
      `LIMIT ${draft.parameter(String(limit))}::text::bigint FOR UPDATE OF ${alias}`
  )
}

/** Locks the rows that refer by `link` to those at `places`. Gives each one's place, and "true" if it is the tenant's. */
export const lockReferrers = (draft: Draft, link: Link, places: ReadonlyArray<Place>): Statement => {
  const { alias, where } = owned(draft, link.holder.table)
  const target = draft.alias()
  const refers = `EXISTS (SELECT FROM ${link.target.relation} ${target} ` +
    `WHERE ${isAt(draft, target, places)} AND ${linked(link, alias, target)})`
  // Citus locks rows only where it sees one shard. A key that holds the tenant leads to no other's rows.
  const clause = draft.caller.distributed && !link.crosses ? where(refers) : ` WHERE ${refers}`
  return finish(
    draft,
    `SELECT ${placeOf(alias)}, EXISTS (SELECT${where()})::text FROM ${link.holder.relation} ${alias}` +
      `${clause} FOR UPDATE OF ${alias}`
  )
}

/**
 * Deletes locked rows, and gives one row with the count of each table. Foreign keys are checked when a statement ends,
 * so rows that refer to each other can go in one.
 */
export const deleteAt = (draft: Draft, rows: ReadonlyArray<readonly [Table, ReadonlyArray<Place>]>): Statement => {
  const deletes = rows.map(([table, places], i) => {
    const { alias, from, where } = owned(draft, table)
    return `_deleted${i} AS (DELETE FROM ${from}${where(isAt(draft, alias, places))} RETURNING 1)`
  })
  const counts = rows.map((_, i) => `(SELECT count(*)::text FROM _deleted${i})`)
  return finish(draft, `WITH ${deletes.join(", ")} SELECT ${counts.join(", ")}`)
}

/** Deletes up to `limit` of the tenant's large objects, and counts them. */
export const unlinkSome = (draft: Draft, limit: number): Statement =>
  finish(
    draft,
    `SELECT count(lo_unlink(objoid))::text FROM (SELECT objoid ${largeObjects(draft)} ` +
      `LIMIT ${draft.parameter(String(limit))}::text::bigint) _some`
  )
