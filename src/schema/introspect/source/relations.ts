/** The relations of each model. Which rows a parent owns is no fact of the catalog, so none has `deleteOrphans`. */
import { groupBy } from "../../../model/groupBy.ts"
import { isNullable } from "../../inspected.ts"
import { endsOf, type Link } from "../links.ts"
import type { Columns, Outline } from "../outline.ts"
import { hasDefault } from "./defaults.ts"
import { capitalized, plural } from "./naming.ts"
import { commented, group, string, strings } from "./text.ts"

const fieldsOf = ({ field }: Outline, columns: Columns): string =>
  columns.length === 1 ? string(field.get(columns[0])!) : strings(columns.map((name) => field.get(name)!))

/** What the target is to the holder: `escort` for `escort_id`. */
const roleOf = ({ columns, holder, target, targetColumns }: Link): string => {
  const field = holder.field.get(columns.at(-1)!)!
  const role = field.replace(/(?<=.)(?:Id|Uuid|Key|Code|Fk|No)$|(?<=^[a-z]{4,})id$/, "")
  const telling = columns.length === 1 ? field !== "id" : role !== field && columns.at(-1) !== targetColumns.at(-1)
  return telling && role !== target.noun.toLowerCase() ? role : target.noun
}

const onDelete = ({ columns, holder, stored }: Link): Array<string> => {
  const own = columns.filter((name) => name !== holder.tenant).map((name) => holder.column.get(name)!)
  // PostgreSQL accepts a rule that can only fail, and a model does not.
  const possible = stored.onDelete === "setNull"
    ? own.length > 0 && own.every(isNullable)
    : stored.onDelete !== "setDefault" || (own.length > 0 && own.every((part) => isNullable(part) || hasDefault(part)))
  return possible && stored.onDelete !== "noAction" ? [`onDelete: ${string(stored.onDelete)}`] : []
}

const grouping = (child: Outline, childColumns: Columns, parent: Outline, parentColumns: Columns): string =>
  group(
    "groupingCriteria: {",
    childColumns.map((name, i) => `${child.field.get(name)}: ${fieldsOf(parent, [parentColumns[i]])}`),
    "}",
    3
  )

const relation = (name: string, kind: string, target: Outline, options: ReadonlyArray<string>): string =>
  group(`${name}: Relation.${kind}(() => ${target.className}, {`, options, "})", 2)

/** Claims the name of each link's relation in its holder. References get the first pick, so this comes first. */
export const referenceNames = (links: ReadonlyArray<Link>): Map<Link, string> =>
  new Map(links.map((link) => {
    const { holder, target } = link
    const role = roleOf(link)
    return [link, holder.members.claim(role, role + (role === target.noun ? "Row" : capitalized(target.noun)))]
  }))

const forward = (link: Link, name: string): string => {
  const { byKey, columns, holder, target, targetColumns } = link
  if (!byKey) {
    return commented(
      relation(name, "child", target, [grouping(target, targetColumns, holder, columns)]),
      [`For reading: this foreign key does not name the primary key of ${target.className}, as belongsTo needs.`]
    )
  }
  const required = columns.some((column) => isNullable(holder.column.get(column)!)) ? [] : ["required: true"]
  return relation(name, "belongsTo", target, [
    `foreignKey: ${fieldsOf(holder, columns)}`,
    ...required,
    ...onDelete(link)
  ])
}

const backward = (link: Link, siblings: ReadonlyArray<Link>): string => {
  const { byKey, columns, holder, single, target, targetColumns } = link
  const role = roleOf(link)
  const noun = holder === target && role === "parent" ? "child" : holder.noun
  const plain = single ? noun : plural(noun)
  const rivalled = holder === target || holder.audit.has(columns[0]) ||
    siblings.some((other) => other !== link && other.target === target)
  const name = target.members.claim(
    ...!rivalled || role === target.noun || noun === "child" ? [plain] : [],
    `${plain}By${capitalized(role)}`
  )
  return relation(name, single ? "child" : "children", holder, [
    byKey ? `foreignKey: ${fieldsOf(holder, columns)}` : grouping(holder, columns, target, targetColumns)
  ])
}

const through = (from: Link, to: Link): string => {
  const { holder } = from
  const plain = plural(roleOf(to))
  return relation(from.target.members.claim(plain, `${plain}Via${holder.className}`), "manyToMany", to.target, [
    `through: () => ${holder.className}`,
    `from: ${fieldsOf(holder, from.columns)}`,
    `to: ${fieldsOf(holder, to.columns)}`
  ])
}

interface Declared {
  readonly owner: Outline
  readonly source: string
}

/** The source of each model's relations, given the links that each holds. */
export const relationsOf = (
  held: ReadonlyArray<ReadonlyArray<Link>>,
  nameOf: (link: Link) => string
): Map<Outline, Array<Declared>> =>
  groupBy([
    ...held.flat().map((link) => ({ owner: link.holder, source: forward(link, nameOf(link)) })),
    ...held.flatMap((links) => links.map((link) => ({ owner: link.target, source: backward(link, links) }))),
    ...held.map(endsOf).filter((ends) => ends !== undefined).flatMap(([a, b]) => [
      { owner: a.target, source: through(a, b) },
      { owner: b.target, source: through(b, a) }
    ])
  ], ({ owner }) => owner)
