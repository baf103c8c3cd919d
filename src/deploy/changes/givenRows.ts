/** A step must not both give a row and take it away with an orphan. */
import { documentKey } from "../../model/alias.ts"
import { groupBy } from "../../model/groupBy.ts"
import { Problems } from "../../model/problems.ts"
import type { Table } from "../../model/table.ts"
import { type Node, pathOf, type Row } from "../input/graph.ts"
import { valuesOf } from "../input/values.ts"
import { farFields, linkOf } from "../stored/links.ts"
import { isOtherModelOf } from "../stored/otherModels.ts"
import type { Planning } from "../stored/question.ts"
import type { Workspace } from "../stored/workspace.ts"
import type { Removal } from "./cascade.ts"

const leftOutBy = ({ cause }: Removal): string => `${pathOf(cause!.parent)}.${documentKey(cause!.relation)}`

/**
 * Refuses the top-level records whose rows would stay under a deleted owner, unless a later step has them `moved`, and
 * the records whose rows are deleted through another model of their table. A nested record is kept by its own parent.
 */
export function* checkGivenRows(
  workspace: Workspace,
  records: ReadonlyMap<Table, ReadonlyArray<Node>>,
  orphaned: ReadonlyArray<Removal>,
  moved: ReadonlySet<Row | undefined> | undefined
): Planning<void> {
  const problems = new Problems()
  const storedOf = (table: Table): Array<Row> =>
    (records.get(table) ?? []).flatMap(({ row }) => row && !row.isNew && !moved?.has(row) ? [row] : [])
  for (const [table, removals] of groupBy(orphaned, ({ row }) => row.stored.table)) {
    for (const other of records.keys()) {
      if (!isOtherModelOf(table, other)) continue
      const keys = removals.map(({ row }) => valuesOf(row, table.key))
      const index = yield* workspace.storedRows(other).index(other.key, () => keys, storedOf(other))
      removals.forEach((removal, i) => {
        for (const { record } of index.all(keys[i])) {
          problems.add(
            pathOf(record!),
            `another model of its table deletes this row with what ${leftOutBy(removal)} leaves out. ` +
              "Give the row through that model, or leave it out."
          )
        }
      })
    }
    for (const relation of table.owned) {
      const [fields, rows] = [
        farFields(relation),
        storedOf(relation.target).filter(({ record }) => record?.parent === undefined)
      ]
      if (fields === undefined || relation.foreignKey === undefined || rows.length === 0) continue
      const links = removals.map(({ row }) => linkOf(relation, row))
      const index = yield* workspace.storedRows(relation.target).index(fields, () => links, rows)
      removals.forEach((removal, i) => {
        for (const { record } of index.all(links[i])) {
          problems.add(
            pathOf(record!),
            `its ${table.name} is deleted with what ${leftOutBy(removal)} leaves out. ` +
              `Keep that ${table.name}, give this record another, or leave it out too.`
          )
        }
      })
    }
  }
  problems.throwIfAny()
}
