/** Reads `StoredTable`s from the catalog, and their versions, by which a cache of them notices a migration. */
import { type Field, quote, type Table } from "../model/table.ts"
import { arrayLiteral } from "../model/types/array.ts"
import type { ColumnFacts, StoredTable, Traits, UniqueIndex } from "./catalog.ts"
import { parseLiteral } from "./literal.ts"
import type { Rows, Statement } from "./statement.ts"

/** A row for each name in $1, in their order, with the table as `c`. OFFSET 0 keeps each lookup an index probe. */
const forEachTable = (columns: string): string => `SELECT ${columns} FROM unnest($1::text[]) WITH ORDINALITY t(name, n)
  LEFT JOIN LATERAL (SELECT * FROM pg_class WHERE oid = to_regclass(t.name) OFFSET 0) c ON TRUE ORDER BY t.n`

/** A catalog row gets a new `xmin` or `ctid` when it changes. The sum does not depend on the order of the rows. */
const VERSION = `CASE WHEN c.oid IS NOT NULL THEN concat(c.oid, c.relhassubclass,
  has_any_column_privilege(c.oid, 'update'), row_security_active(c.oid), (SELECT sum(hashtextextended(part, 0)) FROM (
    SELECT concat(xmin, ctid, format_type(atttypid, NULL), (SELECT xmin FROM pg_type WHERE oid = atttypid))
      FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0
    UNION ALL SELECT oid::text FROM pg_attrdef WHERE adrelid = c.oid
    UNION ALL SELECT concat(indexrelid, indisready, indisvalid) FROM pg_index WHERE indrelid = c.oid
    UNION ALL SELECT oid::text FROM pg_constraint WHERE conrelid = c.oid
    UNION ALL SELECT concat(oid, tgtype) FROM pg_trigger WHERE tgrelid = c.oid
    UNION ALL SELECT concat(oid, xmin) FROM pg_rewrite WHERE ev_class = c.oid
  ) parts(part))) END`

interface CatalogColumn {
  readonly name: string
  readonly type: string
  readonly ownType: string
  readonly kind: string
  readonly default: string | null
  readonly drawable: boolean
  readonly collation: string | null
  readonly length: number | null
  readonly identity: string
  readonly nullable: boolean
  readonly domain: boolean
  /** The kinds of the constraints that use it. */
  readonly constraints: ReadonlyArray<string>
}

/** A domain is unwrapped down to its base type, since a cast to it would apply its length. */
const COLUMNS = `SELECT json_agg(json_build_object(
  'name', a.attname,
  'type', format_type(base.oid, CASE WHEN base.typname ~ '^_?(varchar|bpchar|bit|varbit)$' THEN -1 ELSE base.modifier END),
  'ownType', format_type(a.atttypid, NULL),
  'kind', base.typtype,
  'default', CASE WHEN a.attidentity <> '' THEN format('nextval(%L::regclass)', pg_get_serial_sequence(t.name, a.attname))
    WHEN a.attgenerated = '' THEN coalesce(
      (SELECT pg_get_expr(adbin, adrelid) FROM pg_attrdef WHERE adrelid = a.attrelid AND adnum = a.attnum),
      (SELECT pg_get_expr(typdefaultbin, 0) FROM pg_type WHERE oid = a.atttypid)) END,
  'drawable', CASE WHEN a.attidentity = '' THEN TRUE
    ELSE has_sequence_privilege(pg_get_serial_sequence(t.name, a.attname), 'usage, update') END,
  'collation', (SELECT oid::regcollation::text FROM pg_collation WHERE oid = a.attcollation AND NOT collisdeterministic),
  'length', CASE WHEN base.typname IN ('varchar', 'bpchar') AND base.modifier > 4 THEN base.modifier - 4 END,
  'identity', a.attidentity::text,
  'nullable', NOT a.attnotnull,
  'domain', base.oid <> a.atttypid,
  'constraints', ARRAY(SELECT contype FROM pg_constraint WHERE conrelid = a.attrelid AND a.attnum = ANY(conkey))
)) FROM (SELECT * FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped OFFSET 0) a,
  LATERAL (
    WITH RECURSIVE chain AS (
      SELECT oid, typname, typtype, typbasetype, typtypmod, a.atttypmod AS modifier FROM pg_type WHERE oid = a.atttypid
      UNION ALL
      SELECT inner_type.*, greatest(chain.modifier, chain.typtypmod) FROM chain, LATERAL (
        SELECT oid, typname, typtype, typbasetype, typtypmod FROM pg_type WHERE oid = chain.typbasetype OFFSET 0
      ) inner_type WHERE chain.typtype = 'd'
    ) SELECT * FROM chain WHERE typtype <> 'd' LIMIT 1
  ) base`

interface CatalogIndex {
  readonly oid: string
  readonly name: string
  readonly valid: boolean
  readonly nullsEqual: boolean
  readonly where: string | null
  /** `column` is set if the part is a column under its own collation and its type's own equality. */
  readonly keys: ReadonlyArray<{ readonly sql: string | null; readonly column: string | null }>
}

const UNIQUES = `SELECT json_agg(json_build_object(
  'oid', indexrelid::text,
  'name', (SELECT relname FROM pg_class WHERE oid = indexrelid),
  'valid', indisvalid,
  'nullsEqual', indnullsnotdistinct,
  'where', pg_get_expr(indpred, indrelid),
  'keys', (SELECT json_agg(json_build_object(
    'sql', pg_get_indexdef(indexrelid, k.n::int, false),
    'column', (SELECT attname FROM pg_attribute WHERE attrelid = indrelid AND attnum = indkey[k.n - 1]
      AND attcollation = indcollation[k.n - 1] AND (SELECT opcdefault FROM pg_opclass WHERE oid = k.class))
  ) ORDER BY k.n) FROM unnest(indclass::oid[]) WITH ORDINALITY k(class, n))
) ORDER BY indexrelid) FROM pg_index WHERE indrelid = c.oid AND indisunique AND indimmediate AND indisready`

interface CatalogTable {
  readonly kind: string | null
  readonly subclass: boolean | null
  readonly rules: boolean
  /** The `tgtype` of its triggers and of its partitions'. */
  readonly triggers: ReadonlyArray<number>
  readonly policies: boolean | null
  readonly updatable: boolean | null
  readonly columns: ReadonlyArray<CatalogColumn> | null
  readonly uniques: ReadonlyArray<CatalogIndex> | null
}

const CATALOG = forEachTable(`${VERSION} AS version, json_build_object(
  'kind', c.relkind,
  'subclass', c.relhassubclass,
  'rules', EXISTS (SELECT FROM pg_rewrite WHERE ev_class = c.oid AND ev_type <> '1'),
  'triggers', ARRAY(SELECT tgtype FROM pg_trigger WHERE NOT tgisinternal
    AND tgrelid = ANY(c.oid || ARRAY(SELECT relid::oid FROM pg_partition_tree(c.oid)))),
  'policies', row_security_active(c.oid),
  'updatable', has_any_column_privilege(c.oid, 'update') AND pg_relation_is_updatable(c.oid, false) <> 0,
  'columns', (${COLUMNS}),
  'uniques', (${UNIQUES})
)::text`)

const VERSIONS = forEachTable(VERSION)

const namesOf = (tables: ReadonlyArray<Table>): Array<string> => [arrayLiteral(tables.map(({ sql }) => sql))]

export const catalogQuery = (tables: ReadonlyArray<Table>): Statement => ({
  text: CATALOG,
  parameters: namesOf(tables),
  batchable: true
})

/**
 * Gives a row for each table, with its version. Naming a table locks it against a migration until the transaction ends,
 * so that the version holds for all that follows.
 */
export const versionQuery = (catalog: ReadonlyArray<StoredTable>, distributed: boolean): Statement => {
  // Citus would go to the workers for them.
  const present = distributed ? [] : catalog.filter(({ version }) => version !== null)
  const locks = present.map(({ table }, i) => `_lock${i} AS (SELECT FROM ${table.sql})`).join(", ")
  return {
    text: locks === "" ? VERSIONS : `WITH ${locks} ${VERSIONS}`,
    parameters: namesOf(catalog.map(({ table }) => table)),
    batchable: true
  }
}

/** Types whose values are spelt and compared alike share a name here. */
const family = (type: string): string =>
  type.replace(/^character varying(?:\(\d+\))?/, "text").replace(/^(?:smallint|bigint)/, "integer")
    .replace(/^(?:"bit"|bit(?: varying)?(?:\(\d+\))?)(?=\[|$)/, "bit")

const factsOf = ({ storedAs }: Field, column: CatalogColumn | undefined, view: boolean): ColumnFacts => {
  // A column that is not there keeps its declared type, so that the statement that uses it names the fault.
  const type = column?.type ?? storedAs.sql
  const asDeclared = family(type) === family(storedAs.sql) || (column?.kind === "e" && storedAs.kind === "text")
  const respelt = !asDeclared || !storedAs.predictable
  const collate = column?.collation ? ` COLLATE ${column.collation}` : ""
  const extension = (storedAs.element ?? storedAs).extension !== undefined
  const sql = column?.default ?? undefined
  const implicit = sql === undefined ? view : !column?.drawable
  return {
    exists: column !== undefined,
    type: type === "character varying" ? "text" : type,
    ownType: column?.ownType ?? type,
    default: implicit ? undefined : sql,
    implicit,
    constant: sql && !respelt && storedAs.read === undefined ? parseLiteral(sql) : undefined,
    sequence: sql && /^nextval\((E?'(?:[^']|'')*'::regclass)\)$/.exec(sql)?.[1],
    length: column?.length ?? undefined,
    collate,
    fixed: column?.identity === "a",
    respelt,
    loose: respelt || extension || collate !== "",
    nullable: column?.nullable === true,
    checked: column !== undefined && (column.domain || column.constraints.includes("c")),
    inForeignKey: column?.constraints.includes("f") === true
  }
}

/** The bits of `tgtype`. */
const [EACH_ROW, BEFORE, INSERT] = [1, 2, 4]

export const BEFORE_EACH_INSERT = EACH_ROW | BEFORE | INSERT

const traitsOf = ({ kind, policies, rules, subclass, triggers, updatable }: CatalogTable): Traits => {
  const view = kind === "v"
  const insertTriggers = view || triggers.some((type) => (type & BEFORE_EACH_INSERT) === BEFORE_EACH_INSERT)
  return {
    view,
    plain: kind === "r" && !subclass && !rules && !insertTriggers,
    inherited: kind === "r" && subclass === true,
    rules,
    triggers: view || triggers.length > 0,
    insertTriggers,
    statementTriggers: triggers.some((type) => (type & EACH_ROW) === 0),
    policies: policies === true,
    lockable: updatable === true && !(view && rules),
    hasXmin: kind === "r" || kind === "p"
  }
}

/** The identifiers in SQL that the server wrote, which quotes each that is not a plain lower-case word. */
const identifiersIn = (sql: string): Array<string> =>
  Array.from(sql.matchAll(/'(?:[^']|'')*'|"(?:[^"]|"")*"|\w+/g), ([word]) => /^\w/.test(word) ? `"${word}"` : word)

/** An index that is dropped during the query is in its snapshot, but the server no longer has its definition. */
const isStillThere = ({ keys }: CatalogIndex): boolean => keys.every(({ sql }) => sql !== null)

const indexOf = (table: Table, columns: ReadonlyArray<CatalogColumn>, index: CatalogIndex): UniqueIndex => {
  const { name, nullsEqual, oid, valid, where } = index
  const keys = index.keys.map(({ sql }) => sql!)
  const fields = index.keys.flatMap(({ column }) => table.fields.filter((field) => field.column === column))
  const inKey = keys.flatMap(identifiersIn)
  const used = inKey.concat(identifiersIn(where ?? ""))
  return {
    oid,
    name,
    keys,
    fields: valid && fields.length === keys.length ? fields : undefined,
    columns: columns.map((column) => quote(column.name)).filter((column) => used.includes(column)),
    keyFields: table.fields.filter((field) => inKey.includes(field.sql)),
    where: where ?? undefined,
    nullsEqual
  }
}

export const readCatalog = (tables: ReadonlyArray<Table>, rows: Rows): Array<StoredTable> =>
  tables.map((table, i) => {
    const [version, json] = rows[i] as [string | null, string]
    const found: CatalogTable = JSON.parse(json)
    const columns = found.columns ?? []
    const traits = traitsOf(found)
    return {
      table,
      facts: table.fields.map((field) =>
        factsOf(field, columns.find(({ name }) => name === field.column), traits.view)
      ),
      traits,
      uniques: (found.uniques ?? []).filter(isStillThere).map((index) => indexOf(table, columns, index)),
      version
    }
  })
