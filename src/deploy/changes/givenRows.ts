/** A step must not both give a row and take it away with an orphan. */
import { documentKey } from "../../model/alias.ts"
import { groupBy } from "../../model/groupBy.ts"
import { Problems } from "../../model/problems.ts"
import type { Table } from "../../model/table.ts"
import { type Node, pathOf, type Row } from "../input/graph.ts"
import { farFields, linkOf } from "../stored/links.ts"
import { isOtherModelOf, sameRows } from "../stored/otherModels.ts"
import type { Planning } from "../stored/question.ts"
import type { Workspace } from "../stored/workspace.ts"
import type { Removal } from "./cascade.ts"

const leftOutBy = ({ cause }: Removal): string => `${pathOf(cause!.parent)}.${documentKey(cause!.relation)}`

/** Refuses the records of `given` rows that are deleted through another model of their table, which cannot see them. */
export function* checkOtherModels(
  workspace: Workspace,
  given: ReadonlyMap<Row, Node>,
  removals: ReadonlyArray<Removal>
): Planning<void> {
  const problems = new Problems()
  const removalOf = new Map(removals.map((removal) => [removal.row, removal]))
  for (const [row, same] of yield* sameRows(workspace, [...removalOf.keys()], [...given.keys()])) {
    problems.add(
      pathOf(given.get(same)!),
      `another model of its table deletes this row with what ${leftOutBy(removalOf.get(row)!)} leaves out. ` +
        "Give the row through that model, or leave it out."
    )
  }
  problems.throwIfAny()
}

/**
 * Refuses the top-level records whose rows would stay under a deleted owner, unless a later step has them `moved`, and
 * the records whose rows are deleted through another model of their table. A nested record is kept by its own parent.
 */
export function* checkGivenRows(
  workspace: Workspace,
  records: ReadonlyMap<Table, ReadonlyArray<Node>>,
  orphaned: ReadonlyArray<Removal>,
  moved: ReadonlySet<Row> | undefined
): Planning<void> {
  const problems = new Problems()
  const storedOf = (table: Table): Array<Row> =>
    (records.get(table) ?? []).flatMap(({ row }) => row && !row.isNew && !moved?.has(row) ? [row] : [])
  const byTable = groupBy(orphaned, ({ row }) => row.stored.table)
  const otherModels = [...records.keys()].filter((other) =>
    [...byTable.keys()].some((one) => isOtherModelOf(one, other))
  )
  yield* checkOtherModels(workspace, new Map(otherModels.flatMap(storedOf).map((row) => [row, row.record!])), orphaned)
  for (const [table, removals] of byTable) {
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
