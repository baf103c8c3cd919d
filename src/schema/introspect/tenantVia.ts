/** The parent through which each table with no tenant column gets its tenant. */
import { isNullable, isUniqueOn } from "../inspected.ts"
import type { Link } from "./links.ts"
import type { Outline } from "./outline.ts"

export interface Scoping {
  readonly via: Link | undefined
  readonly notes: ReadonlyArray<string>
}

interface Path {
  readonly via: Link | undefined
  /** How many of its steps, and of the tenant column at its end, may be NULL. */
  readonly nullable: number
  readonly length: number
}

const mayBeNull = ({ columns, holder }: Link): boolean => columns.some((name) => isNullable(holder.column.get(name)!))

/** The tables that those which pass `test` cannot do without, by keys that are never NULL. */
const neededBy = (links: ReadonlyArray<Link>, test: (outline: Outline) => boolean): Set<Outline> => {
  const needed = new Set(links.map(({ holder }) => holder).filter(test))
  for (const outline of needed) {
    for (const link of links) if (link.holder === outline && !mayBeNull(link)) needed.add(link.target)
  }
  return needed
}

/**
 * Tells a nullable key that only points at a tenant's row, such as a user's last team, from one that owns its holder.
 * In doubt it owns: rows that are hidden by mistake are soon missed, and rows that are open by mistake are not.
 */
const onlyPoints = (links: ReadonlyArray<Link>): (link: Link) => boolean => {
  const byTenants = neededBy(links, ({ key, tenant }) => key.length === 1 && key[0] === tenant)
  const byTenantRows = neededBy(links, ({ tenant }) => tenant !== undefined)
  return (link) => mayBeNull(link) && (link.stored.onDelete === "setNull" ? byTenantRows : byTenants).has(link.holder)
}

/** Why the link cannot give its holder a tenant, if it cannot. */
const obstacleOf = (link: Link, points: (link: Link) => boolean): string | undefined => {
  const { byKey, columns, holder, target, targetColumns } = link
  const tenant = columns[targetColumns.indexOf(target.tenant!)]
  if (!byKey) {
    return tenant === undefined
      ? "it does not name the primary key"
      : `${tenant} holds the tenant itself, so name that as a tenant column`
  }
  if (!isUniqueOn(target.table, target.key)) return "two tenants can have the same key there"
  if (columns.some((name) => holder.audit.has(name) || holder.column.get(name)!.generated !== null)) {
    return "callers do not set that column"
  }
  return points(link) ? "it may be NULL, and the rows of any tenant may need these" : undefined
}

/** Among equal paths, a key that deletes the row or is part of its own key is more likely that of its owner. */
const weakness = ({ columns, holder, stored }: Link): number =>
  Number(stored.onDelete !== "cascade") + Number(!columns.every((name) => holder.key.includes(name)))

const compare = (a: Path, b: Path): number =>
  a.nullable - b.nullable || a.length - b.length || weakness(a.via!) - weakness(b.via!)

/** Dijkstra's search from the tables with a tenant column. A parent is settled before its child, so there is no cycle. */
const bestPaths = (outlines: ReadonlyArray<Outline>, usable: ReadonlyArray<Link>): Map<Outline, Path> => {
  const paths = new Map<Outline, Path>()
  for (const outline of outlines) {
    const column = outline.column.get(outline.tenant!)
    if (column !== undefined) paths.set(outline, { via: undefined, nullable: Number(isNullable(column)), length: 0 })
  }
  while (true) {
    const [best] = usable.filter(({ holder, target }) => !paths.has(holder) && paths.has(target)).map((via) => {
      const { length, nullable } = paths.get(via.target)!
      return { via, nullable: nullable + Number(mayBeNull(via)), length: length + 1 }
    }).toSorted(compare)
    if (best === undefined) return paths
    paths.set(best.via.holder, best)
  }
}

/** For each of `outlines`, given all links and the name of each one's relation. */
export const scopingsOf = (
  outlines: ReadonlyArray<Outline>,
  links: ReadonlyArray<Link>,
  nameOf: (link: Link) => string
): Array<Scoping> => {
  const points = onlyPoints(links)
  const usable = links.filter((link) => obstacleOf(link, points) === undefined)
  const paths = bestPaths(outlines, usable)
  const leadsThrough = (from: Outline | undefined, outline: Outline): boolean =>
    from !== undefined && (from === outline || leadsThrough(paths.get(from)!.via?.target, outline))
  return outlines.map((outline) => {
    if (outline.tenant !== undefined || paths.size === 0) return { via: undefined, notes: [] }
    const via = paths.get(outline)?.via
    const toTenants = links.filter(({ holder, target }) => holder === outline && paths.has(target))
    if (via === undefined) {
      const reasons = toTenants.map((link) => `${nameOf(link)} is no tenantVia, as ${obstacleOf(link, points)}.`)
      return { via, notes: ["No tenant column and no tenantVia: all tenants share these rows.", ...reasons] }
    }
    const rivals = toTenants.filter((link) =>
      link !== via && usable.includes(link) && !leadsThrough(link.target, outline)
    )
    const notes = [
      rivals.length > 0 &&
      `tenantVia could also be ${rivals.map(nameOf).join(" or ")}. Name the parent that owns a row.`,
      mayBeNull(via) && `${nameOf(via)} may be NULL. No tenant sees such a row, or can write one. If there are any, ` +
        "add a tenant column, or remove tenantVia to share the table."
    ]
    return { via, notes: notes.filter((note) => note !== false) }
  })
}
