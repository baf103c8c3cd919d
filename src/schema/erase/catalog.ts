/** What erasing must know of the whole database: every table and view, and the foreign keys between them. */
import { quote, type Table } from "../../model/table.ts"
import type { Draft, Rows, Statement } from "../../sql/statement.ts"

/** A table or a view, which others name by its `oid`. */
export interface Stored {
  readonly oid: string
  readonly schema: string
  readonly name: string
  /** The search path leads to it. */
  readonly visible: boolean
  /** Its schema is on the search path. */
  readonly onPath: boolean
  /** A table, a partitioned one, a foreign one, a view or a materialized view, as `pg_class` has it. */
  readonly kind: "r" | "p" | "f" | "v" | "m"
  /** The names in SQL under which the models know it. */
  readonly requestedAs: ReadonlyArray<string>
  /** The tables that it is a partition of, or inherits from. */
  readonly parents: ReadonlyArray<string>
  /** What a view selects from. */
  readonly reads: ReadonlyArray<string>
  /** A column that is named as a tenant column of the models is. */
  readonly tenantColumn: string | null
  /** Row-level security binds the current role. */
  readonly secured: boolean
}

/** A foreign key, without the copies that PostgreSQL makes for partitions. */
export interface StoredKey {
  readonly name: string
  readonly holder: string
  readonly target: string
  readonly pairs: ReadonlyArray<readonly [holder: string, target: string]>
}

/** All but PostgreSQL's own, and the temporary tables that no model names. */
export interface Catalog {
  readonly stored: ReadonlyArray<Stored>
  readonly keys: ReadonlyArray<StoredKey>
}

/** Whether it has a row for each tenant, as the table of the tenants does. */
export const isKeyedByTenant = ({ key, tenant }: Table): boolean => tenant !== undefined && key.includes(tenant)

/** The key of the table of tenants counts only if it is named as a reference is: every table has an `id`. */
const tenantColumns = (tables: ReadonlyArray<Table>): Array<string> =>
  tables.flatMap((table) => {
    const column = table.tenant?.column
    return column !== undefined && (!isKeyedByTenant(table) || /.(?:_id|Id|ID)$/.test(column)) ? [column] : []
  })

/** Gives one row, for `catalogFrom`. */
export const selectCatalog = (draft: Draft, tables: ReadonlyArray<Table>): Statement =>
  draft.finish(`WITH given AS MATERIALIZED (
  SELECT name, to_regclass(name)::oid AS oid FROM unnest(${draft.list(tables.map(({ sql }) => sql))}::text[]) name
)
SELECT (
  SELECT coalesce(json_agg(json_build_object(
    'oid', c.oid::text, 'schema', n.nspname, 'name', c.relname, 'kind', c.relkind,
    'visible', pg_table_is_visible(c.oid), 'onPath', n.nspname = ANY (current_schemas(false)),
    'requestedAs', ARRAY(SELECT name FROM given WHERE given.oid = c.oid),
    'parents', ARRAY(SELECT inhparent::text FROM pg_inherits WHERE inhrelid = c.oid),
    'reads', ARRAY(
      SELECT DISTINCT d.refobjid::text FROM pg_rewrite w JOIN pg_depend d ON d.objid = w.oid
      WHERE w.ev_class = c.oid AND w.ev_type = '1'
        AND d.classid = 'pg_rewrite'::regclass AND d.refclassid = 'pg_class'::regclass
    ),
    'tenantColumn', (
      SELECT min(attname::text) FROM pg_attribute
      WHERE attrelid = c.oid AND attname::text = ANY (${draft.list(tenantColumns(tables))}::text[])
    ),
    'secured', row_security_active(c.oid)
  ) ORDER BY n.nspname, c.relname), '[]')
  FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
  WHERE c.relkind IN ('r', 'p', 'f', 'v', 'm')
    AND (n.nspname !~ '^(pg_|information_schema$)' OR c.oid IN (SELECT given.oid FROM given))
)::text, (
  SELECT coalesce(json_agg(json_build_object(
    'name', k.conname, 'holder', k.conrelid::text, 'target', k.confrelid::text,
    'pairs', (
      SELECT json_agg(json_build_array(a.attname, b.attname)) FROM unnest(k.conkey, k.confkey) pair(near, far)
      JOIN pg_attribute a ON a.attrelid = k.conrelid AND a.attnum = pair.near
      JOIN pg_attribute b ON b.attrelid = k.confrelid AND b.attnum = pair.far
    )
  ) ORDER BY k.conname), '[]')
  FROM pg_constraint k WHERE k.contype = 'f' AND k.conparentid = 0
)::text`)

/** Reads the row of `selectCatalog`. */
export const catalogFrom = ([[stored, keys]]: Rows): Catalog => ({
  stored: JSON.parse(stored as string),
  keys: JSON.parse(keys as string)
})

/** Its name for messages. */
export const nameOf = ({ name, schema, visible }: Stored): string => visible ? name : `${schema}.${name}`

/** The rows that a foreign key of it, or to it, binds: those of its partitions, but not of tables that inherit. */
export const boundRows = ({ kind, name, schema }: Stored): string =>
  `${kind === "p" ? "" : "ONLY "}${quote(schema)}.${quote(name)}`
