/** A record with `$was` gives the lookup values that its row had before, so that the row is renamed and not replaced. */
import { isEntries, kindOf, type Problems, Refusal, step } from "../../model/problems.ts"
import { emptyCells, type Field, renamableFields } from "../../model/table.ts"
import type { Cell } from "../../model/types/columnType.ts"
import { keyIn, keysIn, type Node, pathOf, pathTo } from "./graph.ts"

/** Children that are found by a copy of the field would be left behind under its old value. */
const checkCopies = ({ table }: Node, field: Field): void => {
  for (const relation of table.relations.values()) {
    if (!("pairs" in relation)) continue
    const joining = relation.valueMapping.filter(({ far }) => relation.target.lookup.includes(far.field))
    if (![...relation.pairs, ...joining].some(({ far, near }) => near === field && far.via.length === 0)) continue
    throw new Refusal(
      `the rows of ${relation.name} are found by their copy of it, and would be left behind. Update both tables in SQL.`
    )
  }
}

/** The cells of a `$was`, by field index. */
export const readFormer = (node: Node, input: unknown, problems: Problems): Array<Cell | undefined> => {
  const path = pathTo(node, "$was")
  const renamable = renamableFields(node.table)
  const cells = emptyCells<Cell>(node.table)
  const fix = renamable.length === 0
    ? `${node.table.name} has no lookup field that can change. Leave $was out.`
    : `Give the former ${keysIn(node, renamable)}.`
  const entries = isEntries(input) ? Object.entries(input).filter(([, value]) => value !== undefined) : []
  if (entries.length === 0) {
    problems.add(path, `expected lookup fields, but got ${isEntries(input) ? "none" : kindOf(input)}. ${fix}`)
  }
  for (const [name, value] of entries) {
    try {
      const field = renamable.find((one) => one.name === name)
      if (field === undefined) throw new Refusal(`it is no lookup field that can change. ${fix}`)
      checkCopies(node, field)
      cells[field.index] = field.toCell(value)
    } catch (caught) {
      problems.addRefusal(path + step(keyIn(node, name)), caught)
    }
  }
  return cells
}

/** Call it once the node has its identity. */
export const checkRenamable = (node: Node, problems: Problems): void => {
  if (node.was === undefined || node.identity === node.table.lookup || node.was.every((cell) => cell === undefined)) {
    return
  }
  problems.add(
    pathOf(node),
    `$was needs a record that is found by its ${keysIn(node, node.table.lookup)}. ` +
      "Give those and no primary key, or leave $was out."
  )
}
