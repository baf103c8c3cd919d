/** What `check` says of the models' relations. No statement mends any of it. */
import type { Table } from "../../model/table.ts"
import type { Inspected } from "../inspected.ts"
import { type Difference, found, storedOf } from "./difference.ts"
import { checkOpenTables } from "./openTables.ts"
import { checkParentKeys } from "./parentKeys.ts"

/** Each table that one of `table`'s relations reads, with the relation's name. */
export const relatedTo = (table: Table): Array<readonly [name: string, target: Table]> =>
  [...table.relations].flatMap(([name, relation]) =>
    (relation.kind === "manyToMany" ? [relation.links, relation] : [relation])
      .map(({ target }) => [name, target] as const)
  )

/** A table that is among the models is reported as itself. */
const missingTargets = (inspected: Inspected, tables: ReadonlyArray<Table>, table: Table): Array<Difference> =>
  relatedTo(table)
    .filter(([, target]) => storedOf(inspected, target) === undefined && !tables.some(({ sql }) => sql === target.sql))
    .map(([name, target]) => {
      const message = `the relation ${name} needs the table ${target.name}, which does not exist. ` +
        "Add its model to the list."
      return { steps: [], finding: found("error", table, message) }
    })

const lostChildren = (table: Table): Array<Difference> =>
  table.deletedAt === undefined
    ? []
    : table.owned.filter(({ target }) => target.deletedAt === undefined).map(({ name, target }) => {
      const message = `a soft delete removes the rows of the relation ${name} for good, so restore cannot bring ` +
        `them back. Give the model of ${target.name} a Field.deletedAt.`
      return { steps: [], finding: found("warning", table, message) }
    })

/** With `shared`, each table that all tenants share is listed. */
export const checkRelations = (
  inspected: Inspected,
  tables: ReadonlyArray<Table>,
  shared = false
): Array<Difference> => [
  ...tables.flatMap((table) => [...missingTargets(inspected, tables, table), ...lostChildren(table)]),
  ...checkParentKeys(inspected, tables),
  ...checkOpenTables(inspected, tables, shared)
]
