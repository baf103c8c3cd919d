/** Which model covers each table of the database. A table that may hold a tenant's rows, and has none, is refused. */
import { invalid, Problems } from "../../model/problems.ts"
import type { Table } from "../../model/table.ts"
import { type Catalog, nameOf, type Stored } from "./catalog.ts"

/** Something that may have data of the tenant, and that erasing neither changes nor looks into. */
export interface Unchecked {
  readonly table: string
  readonly reason: string
}

/** The tables of a database, by the models whose statements reach them. */
export interface Coverage {
  /** One model for each table to delete from. */
  readonly tables: ReadonlyArray<Table>
  /** By oid. A partition, or a table that inherits, has the model of its parent. */
  readonly byOid: ReadonlyMap<string, Table>
  /** The one of `tables` that has the rows of a model, which may be another model of the same table. */
  readonly coverOf: (table: Table) => Table | undefined
  readonly unchecked: ReadonlyArray<Unchecked>
}

const isView = ({ kind }: Stored): boolean => kind === "v" || kind === "m"

/** Equal for two models that give the same rows to a tenant. */
const tenancyOf = ({ tenant, tenantVia }: Table): string =>
  tenant?.sql ?? `${tenantVia!.foreignKey.map(({ sql }) => sql)} ${tenantVia!.target.tableName}`

/** `start`, and all that `next` leads to from there. */
export const reachable = <A>(start: Iterable<A>, next: (from: A) => Iterable<A>): Set<A> => {
  const all = new Set(start)
  for (const one of all) for (const other of next(one)) all.add(other)
  return all
}

const ADD_MODEL = "Add a model of it with Field.tenant or tenantVia, or drop the table."

/** Adds a problem for each table that has the tenant column or hangs from one that does, and gives what is let pass. */
const checkUncovered = (
  { keys, stored }: Catalog,
  byOid: ReadonlyMap<string, Table>,
  problems: Problems
): Array<Unchecked> => {
  const all = new Map(stored.map((one) => [one.oid, one]))
  const schemas = new Set(stored.filter((one) => one.onPath || one.requestedAs.length > 0).map(({ schema }) => schema))
  const open = stored.filter(({ kind, oid, tenantColumn }) => tenantColumn !== null && kind !== "v" && !byOid.has(oid))
  const reasons = new Map<string, string>()
  for (const one of open) {
    if (one.kind !== "m" && schemas.has(one.schema)) reasons.set(one.oid, `it has the column ${one.tenantColumn}`)
  }
  reachable(
    [...byOid.keys(), ...reasons.keys()],
    (oid) =>
      keys.filter(({ holder, target }) => target === oid && !byOid.has(holder) && all.has(holder)).map((key) => {
        if (!reasons.has(key.holder)) reasons.set(key.holder, `it refers to ${nameOf(all.get(oid)!)} by ${key.name}`)
        return key.holder
      })
  )
  for (const [oid, reason] of reasons) {
    const one = all.get(oid)!
    if (one.parents.some((parent) => reasons.has(parent))) continue
    problems.add(nameOf(one), `${reason}, and no model covers it as a tenant's. ${ADD_MODEL}`)
  }
  const listsTenants = ({ oid }: Stored): boolean =>
    keys.some(({ holder, pairs, target }) =>
      target === oid && pairs.length === 1 && pairs[0][0] === byOid.get(holder)?.tenant?.column
    )
  return [
    ...open.filter(({ parents }) => parents.length === 0).map((one) => ({
      table: nameOf(one),
      reason: one.kind === "m"
        ? "it is a materialized view. Refresh it afterwards."
        : `it has the column ${one.tenantColumn}, in a schema that is not the models'. Add a model to erase from it.`
    })),
    ...stored.filter((one) => !byOid.has(one.oid) && !open.includes(one) && listsTenants(one)).map((one) => ({
      table: nameOf(one),
      reason: "it lists the tenants. To erase the tenant's own row, add a model whose key is a Field.tenant."
    }))
  ]
}

/** Throws a `ValidationError` that lists every table whose rows could be missed. */
export const coverageOf = (catalog: Catalog, models: ReadonlyArray<Table>): Coverage => {
  const scoped = models.filter(({ tenantRoot }) => tenantRoot !== undefined)
  if (scoped.length === 0) throw invalid("models", "none of them has a tenant. Give all the models of the database.")
  const problems = new Problems()
  const all = new Map(catalog.stored.map((one) => [one.oid, one]))
  const requested = new Map(catalog.stored.flatMap((one) => one.requestedAs.map((sql) => [sql, one] as const)))
  const follow = (from: Stored, edge: "parents" | "reads"): Array<string> => [
    ...reachable([from.oid], (oid) => all.get(oid)?.[edge] ?? [])
  ]

  const modelled = new Map<string, Table>()
  for (const table of scoped) {
    const stored = requested.get(table.sql)
    if (stored === undefined) problems.add(table.name, "the table does not exist. Create it, or leave the model out.")
    if (stored === undefined || isView(stored)) continue
    const twin = modelled.get(stored.oid)
    if (twin === undefined) modelled.set(stored.oid, table)
    else if (tenancyOf(twin) !== tenancyOf(table)) {
      problems.add(table.name, "two models of this table find its tenant in different ways. Give only one of them.")
    }
  }
  const byOid = new Map<string, Table>()
  for (const stored of catalog.stored) {
    const top = follow(stored, "parents").findLast((oid) => modelled.has(oid))
    if (top !== undefined) byOid.set(stored.oid, modelled.get(top)!)
  }
  const coverOf = ({ sql }: Table): Table | undefined => byOid.get(requested.get(sql)?.oid ?? "")
  const tables = [...new Set(byOid.values())]

  for (const { name, tenantVia } of tables) {
    if (tenantVia === undefined || coverOf(tenantVia.target) !== undefined) continue
    problems.add(
      name,
      `its tenant is that of ${tenantVia.target.name}, which is no table of the models. Add its model.`
    )
  }
  for (const stored of catalog.stored) {
    const name = nameOf(stored)
    if (stored.secured && byOid.has(stored.oid)) {
      problems.add(name, "row-level security could hide rows that must go. Connect as a role that bypasses it.")
    }
    const isModelledView = stored.kind === "v" && scoped.some(({ sql }) => stored.requestedAs.includes(sql))
    if (isModelledView && !follow(stored, "reads").some((oid) => byOid.has(oid))) {
      problems.add(name, "it is a view, and no model covers a table under it. Add the model of that table.")
    }
  }
  const unchecked = checkUncovered(catalog, byOid, problems)
  problems.throwIfAny()
  return { tables, byOid, coverOf, unchecked }
}
