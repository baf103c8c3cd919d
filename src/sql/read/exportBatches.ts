/** A whole export as one statement, which has one snapshot at any isolation level. */
import type { BelongsTo, Children, Field } from "../../model/table.ts"
import type { Cell } from "../../model/types/columnType.ts"
import type { StoredTable } from "../catalog.ts"
import { reading } from "../columns.ts"
import { joined, related } from "../source.ts"
import type { Draft, Statement } from "../statement.ts"
import type { Roots } from "./exportRoots.ts"

/** Rows of one table that are reached in one way, and the relations to follow from them. */
export interface Route {
  readonly stored: StoredTable & { readonly columns: ReadonlyArray<Field> }
  /** The collection that they are members of, if any. */
  readonly through: Children | undefined
  readonly next: Array<readonly [BelongsTo | Children, Route]>
}

/** A row of the result. It comes once for each batch and route that reach it. */
export interface Reached {
  readonly route: Route
  /** A top-level row's place in the export, and null for any other. */
  readonly position: number | null
  /** By field index. */
  readonly cells: Array<Cell>
  /** The key of its parent, if its own fields do not tell that. */
  readonly parent: ReadonlyArray<Cell> | undefined
}

export interface Batches {
  /** Its rows are in the order of their batches, and each starts with its batch's number. */
  readonly statement: Statement
  readonly read: (row: ReadonlyArray<Cell>) => Reached
}

const parentKeyOf = ({ through }: Route): ReadonlyArray<Field> =>
  through?.pairs.some(({ far }) => far.via.length > 0) ? through.owner.key : []

/** Routes share the result's columns. Gives the columns' types, and for each route the column of each of its cells. */
const layOut = (routes: ReadonlyArray<Route>): { types: Array<string>; places: Array<Array<number>> } => {
  const types: Array<string> = []
  const places = routes.map((route) => {
    const taken: Array<number> = []
    for (const field of [...route.stored.columns, ...parentKeyOf(route)]) {
      const { as } = reading(field.storedAs, "", true)
      const free = types.findIndex((type, i) => type === as && !taken.includes(i))
      taken.push(free < 0 ? types.push(as) - 1 : free)
    }
    return taken
  })
  return { types, places }
}

/**
 * For each `size` top-level rows, a recursive query follows `routes`, of which the first is theirs. UNION ends a cycle.
 * It runs as its rows are fetched, so the server too holds one batch at a time.
 */
export const selectBatches = (draft: Draft, roots: Roots, routes: ReadonlyArray<Route>, size: number): Batches => {
  const { places, types } = layOut(routes)
  const exact = (column: string, field: Field): string => reading(field.storedAs, column, true).sql
  // A recursive query needs one collation in all its branches. The default one yields to a column's in a comparison.
  const cellsOf = (route: number, cells: ReadonlyArray<string>): string =>
    types.map((type, i) =>
      `(${cells[places[route].indexOf(i)] ?? "NULL"})::${type}${type === "text" ? ` COLLATE "default"` : ""}`
    ).join(", ")

  const branches = routes.flatMap(({ next, stored }, index) =>
    next.map(([relation, route]) => {
      const cell = (field: Field): string => `_wave._${places[index][stored.columns.indexOf(field)]}`
      // Only this route's cells can be cast to its types.
      const near = (field: Field): string =>
        `(CASE _wave._route WHEN ${index} THEN ${cell(field)} END)::${stored.facts[field.index].type}`
      const far = joined(draft, relation.target, { tenant: undefined })
      const target = routes.indexOf(route)
      const cells = [
        ...route.stored.columns.map((field) => exact(far.column(field), field)),
        ...parentKeyOf(route).map(cell)
      ]
      // From a plain equality the planner would expect one row, and scan a table that has no index once for each.
      const isOnRoute = `CASE _wave._route WHEN ${index} THEN TRUE ELSE FALSE END`
      return `SELECT ${target}, NULL::bigint, ${cellsOf(target, cells)} FROM _wave, ${far.from}` +
        far.where(isOnRoute, related(draft, relation, near, far))
    })
  )

  const { columns } = routes[0].stored
  const own = columns.map((_, i) => `_${i}`)
  const carried = ["_position", ...own]
  const numbered = `SELECT row_number() OVER (ORDER BY ${roots.order}) - 1, ` +
    `${columns.map((field) => exact(roots.from.column(field), field)).join(", ")} FROM ${roots.from.from}${roots.where}`
  const batches = `SELECT _position / ${size}, ${carried.map((name) => `array_agg(${name})`).join(", ")} ` +
    `FROM (${numbered}) _roots(${carried.join(", ")}) GROUP BY 1 ORDER BY 1`
  const first = `SELECT 0, _root._position, ${cellsOf(0, own.map((name) => `_root.${name}`))} ` +
    `FROM unnest(${carried.map((name) => `_batch.${name}`).join(", ")}) _root(${carried.join(", ")})`
  const further = branches.length === 0
    ? ""
    : ` UNION (WITH _wave AS (SELECT * FROM _reached) ${branches.join(" UNION ALL ")})`
  const shared = types.map((_, i) => `_${i}`)
  const statement = draft.finish(
    `SELECT _batch._number::float8, _row._route::float8, _row._position::float8, ` +
      `${shared.map((name) => `_row.${name}`).join(", ")} FROM (${batches}) _batch(_number, ${carried.join(", ")}), ` +
      `LATERAL (WITH RECURSIVE _reached(_route, _position, ${shared.join(", ")}) AS (${first}${further}) ` +
      `SELECT * FROM _reached) _row ORDER BY _batch._number`
  )

  const read = (row: ReadonlyArray<Cell>): Reached => {
    const route = routes[row[1] as number]
    const values = places[row[1] as number].map((place) => row[3 + place])
    const cells: Array<Cell> = []
    route.stored.columns.forEach((field, i) => cells[field.index] = values[i])
    const { length } = route.stored.columns
    return {
      route,
      position: row[2] as number | null,
      cells,
      parent: values.length > length ? values.slice(length) : undefined
    }
  }
  return { statement, read }
}
