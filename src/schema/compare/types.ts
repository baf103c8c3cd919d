/** Whether a column has a field's type, and how enums and composites differ from their declarations. */
import { invalid } from "../../model/problems.ts"
import { quote, type Table } from "../../model/table.ts"
import { leafOf } from "../../model/types/array.ts"
import type { ColumnType } from "../../model/types/columnType.ts"
import { literal } from "../../sql/literal.ts"
import { createType, defaultOf } from "../ddl.ts"
import { typesOf, withParts } from "../desired.ts"
import { baseOf, type StoredType } from "../inspected.ts"
import { suffixed } from "../names.ts"
import { change, type Comparison, type Difference, found, type Step, step, steps } from "./difference.ts"
import { breaks } from "./hazards.ts"
import { typeSettingsOf } from "./unstated.ts"

export const modifierOf = (sql: string): string => /\([^"]*\)/.exec(sql.replace(/"[^"]*"/g, ""))?.[0] ?? ""

/** `stored`, or the type below its domains that is `wanted` but for a modifier. */
const match = (wanted: StoredType, stored: StoredType): StoredType | undefined =>
  wanted.schema === stored.schema && wanted.name === stored.name ||
    wanted.sql === "text" && stored.sql === "character varying"
    ? stored
    : stored.kind === "domain"
    ? match(wanted, stored.base)
    : stored.kind === "array" && wanted.kind === "array"
    ? match(wanted.element, stored.element)
    : undefined

/** What a type is an array or a domain of, at any depth. */
export const elementOf = (type: StoredType): StoredType => {
  const base = baseOf(type)
  return base.kind === "array" ? elementOf(base.element) : base
}

/** It is the type that is asked for, but its extension is in a schema where no statement finds its operators. */
export const isOffPath = (stored: StoredType, type: ColumnType): boolean => {
  const [actual, wanted] = [elementOf(stored), leafOf(type)]
  return !actual.visible && actual.extension !== null &&
    (wanted.sql === actual.name || (actual.name === "citext" && /\bcitext"?$/.test(wanted.sql)))
}

export const offPathAdvice = (extension: string): string =>
  `Add its schema to search_path, or move it with ALTER EXTENSION ${quote(extension)} SET SCHEMA.`

const oldName = (name: string): string => quote(suffixed(name, "picard_old"))

/** The type's name in SQL while those in `remade`, by their names in the models, have made way for new ones. */
export const nameMeanwhile = ({ inspected }: Comparison, type: StoredType, remade: ReadonlySet<string>): string => {
  const own = type.kind === "array" ? type.element : type
  if (![...remade].some((sql) => inspected.types.get(sql)?.sql === own.sql)) return type.sql
  return `${own.visible ? "" : `${quote(own.schema)}.`}${oldName(own.name)}${own === type ? "" : "[]"}`
}

/** A domain counts as its base type, a varchar with no length as text, and a time of any precision as the plain one. */
export const hasType = ({ inspected, same }: Comparison, stored: StoredType, type: ColumnType): boolean => {
  const { sql } = type
  const wanted = inspected.types.get(sql)
  if (wanted === undefined) return isOffPath(stored, type)
  const matched = match(wanted, stored)
  if (matched === undefined) return false
  if (modifierOf(sql) === modifierOf(matched.sql)) return true
  return modifierOf(sql) === "" && /^_?(?:time|interval)/.test(matched.name) ||
    same(`NULL::${sql}`, `NULL::${matched.sql}`)
}

const expressionsOf = ({ fields, options }: Table): Array<string | undefined> => [
  ...fields.flatMap((field) => [defaultOf(field), field.marks.computed]),
  ...Object.values(options.checks ?? {}),
  ...(options.indexes ?? []).map(({ where }) => where)
]

const usesLabel = (tables: ReadonlyArray<Table>, label: string): boolean => {
  const spelt = literal(label).replace(/^E?'|'$/g, "").replace(/[^\w ]/g, ".+")
  const pattern = new RegExp(`['"{(,]${spelt}['"}),]`)
  return tables.flatMap(expressionsOf).some((sql) => sql !== undefined && pattern.test(sql))
}

/** How a type differs. It can be altered in place only if `inPlace` is given. */
interface Gap {
  readonly message: string
  readonly fatal: boolean
  readonly lost: ReadonlyArray<string>
  readonly inPlace: ReadonlyArray<Step> | undefined
  readonly mend?: ReadonlyArray<Step> | undefined
}

const enumGap = (
  sql: string,
  wanted: ReadonlyArray<string>,
  stored: ReadonlyArray<string>,
  tables: ReadonlyArray<Table>
): Gap | undefined => {
  if (wanted.join("\0") === stored.join("\0")) return undefined
  const added = wanted.filter((label) => !stored.includes(label))
  const additions = added.flatMap((label) => {
    const next = wanted.slice(wanted.indexOf(label)).find((other) => stored.includes(other))
    const place = next === undefined ? "" : ` BEFORE ${literal(next)}`
    const hazards = [breaks("code with the old labels cannot read a row that has this one.")]
    return steps("types", `ALTER TYPE ${sql} ADD VALUE ${literal(label)}${place}`).map((one) => ({ ...one, hazards }))
  })
  const grows = wanted.filter((label) => stored.includes(label)).join("\0") === stored.join("\0")
  return {
    message: `has the labels (${stored.join(", ")}), and the model has (${wanted.join(", ")})`,
    fatal: added.length > 0,
    lost: stored.filter((label) => !wanted.includes(label)),
    // A label cannot be used in the transaction that adds it.
    inPlace: grows && !added.some((label) => usesLabel(tables, label)) ? additions : undefined,
    mend: added.length > 0 ? additions : undefined
  }
}

const OTHER_PARTS = breaks("code with the old labels or attributes may fail to read or write this type.")

const compositeGap = (
  comparison: Comparison,
  sql: string,
  wanted: ReadonlyArray<readonly [string, ColumnType]>,
  stored: Extract<StoredType, { kind: "composite" }>["attributes"]
): Gap | undefined => {
  const fits = ([name, type]: readonly [string, ColumnType], attribute: typeof stored[number] | undefined): boolean =>
    attribute?.name === name && hasType(comparison, attribute.type, type)
  const grows = stored.length <= wanted.length && stored.every((attribute, i) => fits(wanted[i], attribute))
  if (grows && stored.length === wanted.length) return undefined
  const additions = wanted.slice(stored.length).map(([name, type]) => `ADD ATTRIBUTE ${quote(name)} ${type.sql}`)
  const removals = wanted.slice(stored.length).map(([name]) => `DROP ATTRIBUTE ${quote(name)}`)
  return {
    message: `has the attributes (${stored.map(({ name, type }) => `${name} ${type.sql}`).join(", ")}), and the ` +
      `model has (${wanted.map(([name, type]) => `${name} ${type.sql}`).join(", ")})`,
    fatal: true,
    lost: stored.filter((attribute) => !wanted.some((one) => fits(one, attribute))).map(({ name }) => name),
    inPlace: grows
      ? [step("types", change(`ALTER TYPE ${sql} ${additions.join(", ")}`, OTHER_PARTS), {
        ...change(`ALTER TYPE ${sql} ${removals.join(", ")}`, OTHER_PARTS),
        destructive: true
      })]
      : undefined
  }
}

const userOf = (tables: ReadonlyArray<Table>, { sql }: ColumnType): Table =>
  tables.find((table) => typesOf([table]).some((type) => type.sql === sql))!

/** Refuses two enums or composites that have one name and differ, as the database could suit only one. */
export const checkTypes = (tables: ReadonlyArray<Table>): void => {
  const declared = new Map<string, string>()
  for (const table of tables) {
    for (const type of table.fields.flatMap((field) => withParts(field.storedAs))) {
      if (type.declaration === undefined) continue
      const definition = createType(type)
      if ((declared.get(type.sql) ?? definition) !== definition) {
        throw invalid(
          table.name,
          `the type ${type.declaration.name} is declared in two ways. Share one, or rename one.`
        )
      }
      declared.set(type.sql, definition)
    }
  }
}

/** What makes `type`, which one of `tables` uses, if it does not exist yet. */
export const missingTypes = (
  { inspected }: Comparison,
  tables: ReadonlyArray<Table>,
  type: ColumnType
): Array<Difference> => {
  if (inspected.types.has(type.sql) || type.element !== undefined) return []
  const finding = found("error", userOf(tables, type), `the type ${type.declaration?.name ?? type.sql} does not exist.`)
  if (type.declaration !== undefined) {
    return [{ steps: [step("types", createType(type), `DROP TYPE ${type.sql}`)], finding }]
  }
  if (type.extension === undefined) return []
  if (inspected.extensions.includes(type.extension)) {
    // A column of the type has a finding of its own.
    const isUsed = inspected.tables.some(({ columns }) => columns.some((column) => isOffPath(column.type, type)))
    const message = `the type ${type.sql} is not on the search path. ${offPathAdvice(type.extension)}`
    return isUsed ? [] : [{ steps: [], finding: found("error", userOf(tables, type), message) }]
  }
  return [{ steps: [step("prepare", `CREATE EXTENSION IF NOT EXISTS ${quote(type.extension)}`)], finding }]
}

/** `remade` has the types that make way for new ones of their names, to which their columns must be converted. */
export const compareTypes = (
  comparison: Comparison,
  tables: ReadonlyArray<Table>
): { readonly differences: Array<Difference>; readonly remade: ReadonlySet<string> } => {
  const differences: Array<Difference> = []
  const discards: Array<Difference> = []
  const remade = new Set<string>()
  for (const type of typesOf(tables)) {
    const { declaration, sql } = type
    const existing = comparison.inspected.types.get(sql)
    differences.push(...missingTypes(comparison, tables, type))
    if (declaration === undefined || existing === undefined) continue
    const stored = baseOf(existing)
    const user = userOf(tables, type)
    const gap = "labels" in declaration
      ? stored.kind === "enum" && enumGap(sql, declaration.labels, stored.labels, tables)
      : stored.kind === "composite" && compositeGap(comparison, sql, declaration.attributes, stored.attributes)
    if (gap === false) {
      throw invalid(user.name, `the database has a type ${declaration.name} of another kind. Rename one of the two.`)
    }
    const holdsRemade = withParts(type).some((part) => remade.has(part.sql))
    const finding = gap && found(gap.fatal ? "error" : "warning", user, `the type ${declaration.name} ${gap.message}.`)
    if (!holdsRemade && (!gap || gap.inPlace !== undefined)) {
      if (gap) differences.push({ steps: gap.inPlace!, finding })
      continue
    }
    remade.add(sql)
    const old = nameMeanwhile(comparison, existing, remade)
    const lost = gap?.lost ?? []
    const rename: Step = {
      phase: "types",
      sql: `ALTER TYPE ${sql} RENAME TO ${oldName(existing.name)}`,
      undo: [change(`ALTER TYPE ${old} RENAME TO ${quote(existing.name)}`)],
      ...gap && { hazards: [OTHER_PARTS] },
      destructive: lost.length > 0,
      note: `${declaration.name} cannot be altered in place, so it is made anew and its columns are converted.` +
        (lost.length > 0 ? ` It loses or changes ${JSON.stringify(lost)}; for a rename, use ALTER TYPE … RENAME.` : "")
    }
    const create = [
      step("types", createType(type), `DROP TYPE ${sql}`),
      ...typeSettingsOf(sql, existing).map((setting) => step("types", setting))
    ]
    differences.push({ steps: [rename, ...create], finding, mend: gap?.mend, cause: "types" })
    const attributes = stored.kind === "composite" ? stored.attributes : []
    const body = stored.kind === "enum"
      ? `ENUM (${stored.labels.map(literal).join(", ")})`
      : `(${attributes.map((one) => `${quote(one.name)} ${nameMeanwhile(comparison, one.type, remade)}`).join(", ")})`
    const discard = step(
      "discard",
      `DROP TYPE ${old}`,
      `CREATE TYPE ${old} AS ${body}`,
      ...typeSettingsOf(old, existing)
    )
    discards.unshift({ steps: [discard], cause: "types" })
  }
  return { differences: [...differences, ...discards], remade }
}
