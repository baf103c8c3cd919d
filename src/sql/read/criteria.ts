/** The `where` and `deleted` of a request, at any level. */
import { invalid } from "../../model/problems.ts"
import type { Table } from "../../model/table.ts"
import { compileWhere } from "../conditions/where.ts"
import { type Source, TRUE, type Visibility } from "../source.ts"
import type { Draft } from "../statement.ts"

export interface Criteria {
  /** Their place in the request. */
  readonly path: string
  readonly where: unknown
  readonly visibility: Visibility
}

const visibilityOf = (table: Table, deleted: unknown, path: string): Visibility => {
  if (deleted === undefined) return "live"
  if (deleted !== "include" && deleted !== "only") throw invalid(`${path}.deleted`, `expected "include" or "only".`)
  if (deleted === "only" && table.deletedAt === undefined) {
    throw invalid(`${path}.deleted`, `${table.name} has no Field.deletedAt, so it keeps no deleted rows.`)
  }
  return deleted
}

export const criteriaOf = (table: Table, request: Readonly<Record<string, unknown>>, path: string): Criteria => {
  if ("where" in request && request.where === undefined) {
    throw invalid(`${path}.where`, "it is undefined. Leave it out, or say Where.all.")
  }
  return { path, where: request.where, visibility: visibilityOf(table, request.deleted, path) }
}

export const whereSql = (draft: Draft, from: Source, { path, where }: Criteria): string =>
  where === undefined ? TRUE : compileWhere(draft, from, where, `${path}.where`)
