/** The source of a model's options: its tenancy, unique sets, indexes and checks. */
import * as Arr from "effect/Array"
import type { StoredIndex } from "../../inspected.ts"
import type { Link } from "../links.ts"
import { type Columns, columnsOf, type Outline, sameColumns } from "../outline.ts"
import { otherUniques } from "./fields.ts"
import { expression, group, key, string, strings } from "./text.ts"

const METHODS = ["btree", "hash", "gin", "gist", "spgist", "brin"]

/** Whether it has no order, operator class, included column or setting, none of which a model can state. */
const isPlain = ({ constraint, definition, keys, method, predicate }: StoredIndex): boolean =>
  constraint === null && METHODS.includes(method) && definition.endsWith(
    ` USING ${method} (${keys.map(({ sql }) => sql).join(", ")})${predicate === null ? "" : ` WHERE ${predicate}`}`
  )

const fieldList = ({ field }: Outline, columns: Columns): string => strings(columns.map((name) => field.get(name)!))

/** In a model, the tenant leads every B-tree. */
const isScoped = ({ tenant }: Outline, { method }: StoredIndex): boolean => method === "btree" && tenant !== undefined

const withoutTenant = (outline: Outline, index: StoredIndex): Columns =>
  columnsOf(index).filter((name, i) => i > 0 || name !== outline.tenant || !isScoped(outline, index))

/** Whether the model gets such an index unasked: for its tenant, its lookup or a foreign key. */
export const isImplied = (outline: Outline, links: ReadonlyArray<Link>, index: StoredIndex): boolean =>
  isPlain(index) && index.method === "btree" && index.predicate === null &&
  [[], outline.lookup, ...links.filter((link) => link.byKey).map((link) => link.columns)]
    .some((names) => sameColumns(names, withoutTenant(outline, index)))

export const isStatable = (outline: Outline, index: StoredIndex): boolean =>
  isPlain(index) && withoutTenant(outline, index).length > 0 &&
  (!isScoped(outline, index) || index.keys[0].column === outline.tenant)

const indexSource = (outline: Outline, links: ReadonlyArray<Link>, index: StoredIndex): Array<string> => {
  if (isImplied(outline, links, index) || !isStatable(outline, index)) return []
  const { method, predicate, unique } = index
  const columns = withoutTenant(outline, index)
  const entries = [
    `fields: ${fieldList(outline, columns)}`,
    unique && "unique: true",
    method !== "btree" && `using: ${string(method)}`,
    predicate !== null && `where: ${expression(predicate)}`
  ]
  return [group("{", entries.filter((entry) => entry !== false), "}", 2)]
}

export const optionsSource = (
  outline: Outline,
  links: ReadonlyArray<Link>,
  tenantVia: string | undefined
): Array<string> => {
  const tenancy = [
    ...tenantVia === undefined ? [] : [`tenantVia: ${string(tenantVia)}`],
    ...outline.sharedRows ? ["sharedRows: true"] : []
  ]
  if (outline.readOnly) return ["readOnly: true", ...tenancy]
  const option = (open: string, items: ReadonlyArray<string>, close: string): Array<string> =>
    items.length === 0 ? [] : [group(open, items, close, 1)]
  const unique = otherUniques(outline).filter((names) => names.length > 1)
  const checks = outline.table.checks.filter(({ valid }) => valid)
  return [
    ...tenancy,
    ...option("unique: [", unique.map((names) => fieldList(outline, names)), "]"),
    ...option("indexes: [", Arr.dedupe(outline.indexes.flatMap((index) => indexSource(outline, links, index))), "]"),
    ...option("checks: {", checks.map((check) => `${key(check.name)}: ${expression(check.expression)}`), "}")
  ]
}
