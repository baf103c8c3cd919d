/** Every way from an export's top-level rows to a row that it reads, so that one statement can read them all. */
import { type BelongsTo, linksWithin, naturalKeyOf, type Table } from "../../model/table.ts"
import type { Route } from "../../sql/read/exportBatches.ts"
import type { Workspace } from "../stored/workspace.ts"
import type { Shape } from "./shape.ts"

/** The first route is that of the top-level rows. Together they reach all that `Exporter.load` would read. */
export const exportRoutes = (workspace: Workspace, root: Shape): Array<Route> => {
  const routes: Array<Route> = []
  const known = new Map<Shape | Table, Route>()

  const add = (table: Table, through?: Route["through"], key?: Shape | Table): Route => {
    const route: Route = { stored: workspace.storedRows(table), through, next: [] }
    routes.push(route)
    if (key !== undefined) known.set(key, route)
    return route
  }
  const follow = (route: Route, links: ReadonlyArray<BelongsTo>): Route => {
    for (const link of new Set(links)) route.next.push([link, named(link.target)])
    return route
  }
  const keyLinks = (table: Table): Array<BelongsTo> => linksWithin(table.parents, naturalKeyOf(table))
  const named = (table: Table): Route => known.get(table) ?? follow(add(table, undefined, table), keyLinks(table))
  const followPath = (route: Route, [link, ...rest]: ReadonlyArray<BelongsTo>): void => {
    if (link === undefined) return
    const next = follow(add(link.target), keyLinks(link.target))
    route.next.push([link, next])
    followPath(next, rest)
  }

  const nested = (shape: Shape, through?: Route["through"]): Route => {
    const earlier = known.get(shape)
    if (earlier !== undefined) return earlier
    const route = follow(add(shape.table, through, shape), [...keyLinks(shape.table), ...shape.references])
    followPath(route, through?.keyMapping?.via ?? [])
    for (const { links, onward } of shape.lists) route.next.push([links, follow(add(links.target, links), [onward])])
    for (const [relation, inner] of shape.children) route.next.push([relation, nested(inner, relation)])
    return route
  }
  nested(root)
  return routes
}
