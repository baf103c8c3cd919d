/** Which tables get a model. A name that matches nothing is refused, as it is most likely misspelt. */
import * as Arr from "effect/Array"
import { invalid, suggest } from "../../model/problems.ts"
import type { Inspected, StoredTable } from "../inspected.ts"

/** Which tables get a model, and which of their columns is the tenant. */
export interface IntrospectOptions {
  /** The default is the schemas of the search path. */
  readonly schemas?: ReadonlyArray<string> | undefined
  /** Only these tables and views, each as `name` or `schema.name`, where `*` stands for any text. */
  readonly include?: ReadonlyArray<string> | undefined
  /** Leaves out these tables and views, which are named as in `include`. */
  readonly exclude?: ReadonlyArray<string> | undefined
  /** The column that holds the tenant, in the tables that have it. Of several names, a table gets the first it has. */
  readonly tenantColumn?: string | ReadonlyArray<string> | undefined
}

export const tenantNames = ({ tenantColumn = [] }: IntrospectOptions): Array<string> =>
  Arr.dedupe(Arr.ensure(tenantColumn))

/** A partition is read through its parent, and the others are not the application's own. */
const isIncidental = ({ extension, name, partitionOf }: StoredTable): boolean =>
  partitionOf !== null || extension !== null || /^picard_(?:migrations|sets|shared_sets)$/.test(name)

const namesOf = ({ name, schema }: StoredTable): Array<string> => [name, `${schema}.${name}`]

const matching = (
  path: string,
  patterns: ReadonlyArray<string>,
  tables: ReadonlyArray<StoredTable>
): Set<StoredTable> =>
  new Set(patterns.flatMap((pattern) => {
    const literal = pattern.replace(/[$()+.?[\\\]^{|}]/g, "\\$&")
    const expression = new RegExp(`^${literal.replace(/\*+/g, ".*")}$`, "s")
    const found = tables.filter((table) => namesOf(table).some((name) => expression.test(name)))
    if (found.length > 0) return found
    throw invalid(path, `no table or view matches "${pattern}". ${suggest(pattern, tables.map(({ name }) => name))}`)
  }))

export const choose = (inspected: Inspected, options: IntrospectOptions): Array<StoredTable> => {
  const { exclude = [], include = ["*"], schemas = inspected.searchPath } = options
  const missing = schemas.find((name) => !inspected.schemas.includes(name))
  if (options.schemas !== undefined && missing !== undefined) {
    throw invalid("schemas", `there is no schema "${missing}". ${suggest(missing, inspected.schemas)}`)
  }
  if (inspected.tables.length === 0) {
    throw invalid(
      "schemas",
      `there is no table or view in [${schemas.join(", ")}]. Name another schema of: ${inspected.schemas.join(", ")}.`
    )
  }
  const included = matching("include", include, inspected.tables)
  const excluded = matching("exclude", exclude, inspected.tables)
  const tables = inspected.tables.filter((table) =>
    included.has(table) && !excluded.has(table) &&
    (!isIncidental(table) || namesOf(table).some((name) => include.includes(name)))
  )
  if (tables.length === 0) throw invalid("include", "no table or view is left. Include more, or exclude less.")
  const columns = new Set(tables.flatMap((table) => table.columns.map(({ name }) => name)))
  const unknown = tenantNames(options).find((name) => !columns.has(name))
  if (unknown !== undefined) {
    throw invalid("tenantColumn", `no table has the column "${unknown}". ${suggest(unknown, columns)}`)
  }
  return tables
}
