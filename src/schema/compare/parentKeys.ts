/** A row with no tenant column names its parent by the key alone, so no two tenants may have a parent with one key. */
import * as Arr from "effect/Array"
import { type BelongsTo, mayMixTenants, names, type Table } from "../../model/table.ts"
import { type Inspected, isUniqueOn } from "../inspected.ts"
import { type Difference, found, storedOf } from "./difference.ts"

/** The steps of `tenantVia` from `table` to the table with the tenant column. */
export const tenantPath = ({ tenantVia }: Table): Array<BelongsTo> =>
  tenantVia === undefined ? [] : [tenantVia, ...tenantPath(tenantVia.target)]

const dependents = (table: Table): Array<{ readonly child: Table; readonly parent: Table }> => [
  ...tenantPath(table).map(({ owner, target }) => ({ child: owner, parent: target })),
  ...[...table.relations.values()]
    .flatMap((relation) =>
      relation.kind === "belongsTo" ? [] : relation.kind === "manyToMany" ? relation.links : relation
    )
    .filter(mayMixTenants)
    .map(({ owner, target }) => ({ child: target, parent: owner }))
]

/** The findings have no SQL, since the index cannot be made once two tenants share a key, and may not be wanted. */
export const checkParentKeys = (inspected: Inspected, tables: ReadonlyArray<Table>): Array<Difference> =>
  Arr.dedupeWith(tables.flatMap(dependents), (a, b) => a.child.sql === b.child.sql && a.parent.sql === b.parent.sql)
    .flatMap(({ child, parent }) => {
      const { key, name, tenant } = parent
      const stored = storedOf(inspected, parent)
      if (stored === undefined || key.includes(tenant!) || isUniqueOn(stored, key.map(({ column }) => column))) {
        return []
      }
      const risk = `its rows name a row of ${name} by (${names(key)}) alone, and `
      // These can have no index, so nothing tells whether their keys repeat.
      const finding = stored.kind === "view" || stored.kind === "foreign"
        ? found("warning", child, `${risk}nothing shows that no two tenants have the same. Add the tenant column.`)
        : found(
          "error",
          child,
          `${risk}two tenants can have the same, so each would get the other's rows. Add the tenant column to ` +
            `${child.name}, or give ${name} a unique index on (${key.map(({ column }) => column).join(", ")}) ` +
            "with no WHERE."
        )
      return [{ steps: [], finding }]
    })
