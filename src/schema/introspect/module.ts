/** The source of a models module for tables of a database. */
import type { Name, StoredForeignKey, StoredTable } from "../inspected.ts"
import { Types } from "./columnTypes.ts"
import { fieldsSource } from "./fields.ts"
import { linksOf } from "./links.ts"
import { moduleScope } from "./naming.ts"
import { optionsSource } from "./options.ts"
import { classNames, outlineOf } from "./outline.ts"
import { relationsOf } from "./relations.ts"
import { block, commented, group, indent, string } from "./source.ts"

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
  tables: ReadonlyArray<StoredTable>,
  localSchema: string | undefined,
  tenantColumn: string | undefined
): string => {
  const isLocal = ({ schema, visible }: Name): boolean => visible && schema === localSchema
  const scope = moduleScope()
  const types = new Types(scope, isLocal)
  const outlines = classNames(tables, scope).map((name, i) => outlineOf(tables[i], name, tenantColumn))
  const held = linksOf(outlines)
  const relations = relationsOf(held.map(({ links }) => links))

  const models = outlines.map((outline, i) => {
    const { className, notes, table } = outline
    // A dot in the name would be taken for the end of a schema's.
    const dotted = table.name.includes(".") || (!isLocal(table) && table.schema.includes("."))
    const name = dotted || isLocal(table) ? table.name : `${table.schema}.${table.name}`
    const options = [...dotted ? [`schema: ${string(table.schema)}`] : [], ...optionsSource(outline, held[i].links)]
    const own = relations.get(outline)?.map(({ source }) => source)
    const source =
      block(`export class ${className} extends Model.table(${string(name)}, {`, fieldsSource(outline, types), "}") +
      (options.length === 0 ? ")" : group(", {", options, "})", 3)) +
      (own === undefined ? " {}" : ` {\n${indent(block("static readonly relations = {", own, "}"))}\n}`)
    return commented(source, [...notes, ...held[i].outward.map(outwardNote)], table.comment)
  })
  const body = [...types.declarations, ...models].join("\n\n")
  return `${imports(body)}\n${body}\n`
}
