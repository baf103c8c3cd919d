/** The source of a model's options: its unique sets, indexes and checks. */
import * as Arr from "effect/Array"
import type { StoredIndex } from "../inspected.ts"
import { otherUniques } from "./fields.ts"
import type { Link } from "./links.ts"
import { type Columns, columnsOf, type Outline, sameColumns } from "./outline.ts"
import { expression, group, key, string, strings } from "./source.ts"

const METHODS = ["btree", "hash", "gin", "gist", "spgist", "brin"]

/** Whether it has no order, operator class, included column or setting, none of which a model can state. */
const isPlain = ({ constraint, definition, keys, method, predicate }: StoredIndex): boolean =>
  constraint === null && METHODS.includes(method) && definition.endsWith(
    ` USING ${method} (${keys.map(({ sql }) => sql).join(", ")})${predicate === null ? "" : ` WHERE ${predicate}`}`
  )

const fieldList = ({ field }: Outline, columns: Columns): string => strings(columns.map((name) => field.get(name)!))

const indexSource = (outline: Outline, links: ReadonlyArray<Link>, index: StoredIndex): Array<string> => {
  const { method, predicate, unique } = index
  const all = columnsOf(index)
  // In a model, the tenant leads every B-tree.
  const scoped = method === "btree" && outline.tenant !== undefined
  const columns = scoped ? all.slice(1) : all
  if (!isPlain(index) || columns.length === 0 || (scoped && all[0] !== outline.tenant)) return []
  const implied = [outline.lookup, ...links.filter((link) => link.byKey).map((link) => link.columns)]
  if (method === "btree" && predicate === null && implied.some((names) => sameColumns(names, columns))) return []
  const entries = [
    `fields: ${fieldList(outline, columns)}`,
    unique && "unique: true",
    method !== "btree" && `using: ${string(method)}`,
    predicate !== null && `where: ${expression(predicate)}`
  ]
  return [group("{", entries.filter((entry) => entry !== false), "}", 2)]
}

export const optionsSource = (outline: Outline, links: ReadonlyArray<Link>): Array<string> => {
  if (outline.readOnly) return ["readOnly: true"]
  const option = (open: string, items: ReadonlyArray<string>, close: string): Array<string> =>
    items.length === 0 ? [] : [group(open, items, close, 1)]
  const unique = otherUniques(outline).filter((names) => names.length > 1)
  const checks = outline.table.checks.filter(({ valid }) => valid)
  return [
    ...option("unique: [", unique.map((names) => fieldList(outline, names)), "]"),
    ...option("indexes: [", Arr.dedupe(outline.indexes.flatMap((index) => indexSource(outline, links, index))), "]"),
    ...option("checks: {", checks.map((check) => `${key(check.name)}: ${expression(check.expression)}`), "}")
  ]
}
