/** Foreign keys, as the relations of models can express them. */
import * as Arr from "effect/Array"
import { identityOf, isUniqueOn, type StoredForeignKey } from "../inspected.ts"
import { type Columns, type Outline, sameColumns } from "./outline.ts"
import { isMadeUp } from "./source/defaults.ts"

export interface Link {
  readonly holder: Outline
  readonly target: Outline
  readonly stored: StoredForeignKey
  /** Without a tenant that both ends have, unless that is all. If `byKey`, in the order of the target's key. */
  readonly columns: Columns
  readonly targetColumns: Columns
  /** It refers to the target's key, and not to another unique set. */
  readonly byKey: boolean
  /** At most one row of the holder refers to each row of the target. */
  readonly single: boolean
}

const linkOf = (holder: Outline, target: Outline, stored: StoredForeignKey): Link => {
  const pairs = Arr.zip(stored.columns, stored.targetColumns)
  const own = pairs.filter(([near, far]) => pairs.length === 1 || near !== holder.tenant || far !== target.tenant)
  const byKey = sameColumns(own.map(([, far]) => far), target.key)
  const [columns, targetColumns] = Arr.unzip(
    byKey ? target.key.map((name) => own.find(([, far]) => far === name)!) : own
  )
  // A table with one row for each tenant can still have several that refer to one shared row.
  const single = holder.unique.some((names) =>
    (names.length === 0 ? [holder.tenant!] : names).every((name) => columns.includes(name))
  )
  return { holder, target, stored, columns, targetColumns, byKey, single }
}

/** The links that each model holds, in the order of their columns, and its foreign keys to tables with no model. */
export const linksOf = (
  outlines: ReadonlyArray<Outline>
): Array<{ readonly links: ReadonlyArray<Link>; readonly outward: ReadonlyArray<StoredForeignKey> }> => {
  const byName = new Map(outlines.map((outline) => [identityOf(outline.table), outline]))
  return outlines.map((holder) => {
    const { columns, foreignKeys } = holder.table
    const place = (link: Link): number => columns.findIndex(({ name }) => name === link.columns.at(-1))
    const links = foreignKeys.flatMap((stored) => {
      const target = byName.get(identityOf(stored.target))
      return target === undefined ? [] : [linkOf(holder, target, stored)]
    }).filter(({ byKey, stored, target }) =>
      // A partition's foreign key may name columns that are unique only in one partition of its target.
      byKey || isUniqueOn(target.table, stored.targetColumns)
    )
    return {
      links: Arr.dedupeWith(links, (a, b) => a.target === b.target && sameColumns(a.columns, b.columns))
        .toSorted((a, b) => place(a) - place(b)),
      outward: foreignKeys.filter((stored) => !byName.has(identityOf(stored.target)))
    }
  })
}

/**
 * The two links that make their holder a link table, if it is one: together they are unique, or it has nothing else
 * but audit columns and a key of its own.
 */
export const endsOf = (links: ReadonlyArray<Link>): readonly [Link, Link] | undefined => {
  const candidates = links.filter(({ byKey, columns, holder, single }) =>
    byKey && !single && columns.some((name) => name !== holder.tenant && !holder.audit.has(name))
  )
  const pairs = candidates.flatMap((a, i) => candidates.slice(i + 1).map((b) => [a, b] as const))
  return pairs.find(([a, b]) => {
    const { audit, key, table, tenant, unique } = a.holder
    const both = Arr.union(a.columns, b.columns).filter((name) => name !== tenant)
    if (both.length <= Math.max(a.columns.length, b.columns.length)) return false
    const rest = table.columns.filter(({ name }) => name !== tenant && !audit.has(name) && !both.includes(name))
    return unique.some((names) => sameColumns(names, both)) ||
      rest.every((column) => sameColumns(key, [column.name]) && isMadeUp(column))
  })
}
