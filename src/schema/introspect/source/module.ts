/** The source of a models module for tables of a database. */
import type { Name, StoredForeignKey, StoredTable } from "../../inspected.ts"
import { type Link, linksOf } from "../links.ts"
import { classNames, outlineOf } from "../outline.ts"
import { partitionNotes, withPartitionKeys } from "../partitions.ts"
import { tenantColumnsOf } from "../tenantColumns.ts"
import { scopingsOf } from "../tenantVia.ts"
import { Types } from "./columnTypes.ts"
import { fieldsSource } from "./fields.ts"
import { moduleScope } from "./naming.ts"
import { optionsSource } from "./options.ts"
import { partitioningSource } from "./partitionBy.ts"
import { referenceNames, relationsOf } from "./relations.ts"
import { block, commented, group, indent, string } from "./text.ts"
import { unstatedNotes } from "./unstated.ts"

const outwardNote = ({ columns, target }: StoredForeignKey): string =>
  `(${columns.join(", ")}) refers to ${target.schema}.${target.name}, which has no model here.`

const STRINGS_AND_COMMENTS = /"(?:[^"\\]|\\.)*"|\/\/.*|\/\*[^]*?\*\//g

const imports = (body: string): string => {
  const code = body.replace(STRINGS_AND_COMMENTS, "")
  const line = (names: ReadonlyArray<string>, from: string): string => {
    const used = names.filter((name) => new RegExp(`[ (]${name}\\.`).test(code))
    return used.length === 0 ? "" : `import { ${used.join(", ")} } from "${from}"\n`
  }
  return line(["Schema"], "effect") + line(["Column", "Field", "Model", "Relation"], "effect-picard")
}

/** Names in `localSchema` are left to the search path, so that the models serve a copy in another schema too. */
export const moduleSource = (
  chosen: ReadonlyArray<StoredTable>,
  localSchema: string | undefined,
  tenantNames: ReadonlyArray<string>
): string => {
  const isLocal = ({ schema, visible }: Name): boolean => visible && schema === localSchema
  const scope = moduleScope()
  const types = new Types(scope, isLocal)
  const tables = chosen.map(withPartitionKeys)
  const tenants = tenantColumnsOf(tables, tenantNames)
  const outlines = classNames(tables, scope).map((name, i) => outlineOf(tables[i], name, tenants[i]))
  const held = linksOf(outlines)
  const allLinks = held.flatMap(({ links }) => links)
  const references = referenceNames(allLinks)
  const nameOf = (link: Link): string => references.get(link)!
  const relations = relationsOf(held.map(({ links }) => links), nameOf)
  const scopings = scopingsOf(outlines, allLinks, nameOf)

  const models = outlines.map((outline, i) => {
    const { className, table } = outline
    const { links, outward } = held[i]
    const { via } = scopings[i]
    // A dot in the name would be taken for the end of a schema's.
    const dotted = table.name.includes(".") || (!isLocal(table) && table.schema.includes("."))
    const name = dotted || isLocal(table) ? table.name : `${table.schema}.${table.name}`
    const partitioning = partitioningSource(outline, types)
    const options = [
      ...dotted ? [`schema: ${string(table.schema)}`] : [],
      ...optionsSource(outline, links, via && nameOf(via)),
      ...partitioning.options
    ]
    const own = relations.get(outline)?.map(({ source }) => source)
    const source =
      block(`export class ${className} extends Model.table(${string(name)}, {`, fieldsSource(outline, types), "}") +
      (options.length === 0 ? ")" : group(", {", options, "})", 3)) +
      (own === undefined ? " {}" : ` {\n${indent(block("static readonly relations = {", own, "}"))}\n}`)
    const notes = [
      ...outline.notes,
      ...scopings[i].notes,
      ...outward.map(outwardNote),
      ...partitioning.notes,
      ...partitionNotes(table),
      ...unstatedNotes(outline, links)
    ]
    return commented(source, notes, table.comment)
  })
  const body = [...types.declarations, ...models].join("\n\n")
  return `${imports(body)}\n${body}\n`
}
