/** Reads the system catalogs in one statement, and so from one snapshot. It needs no privilege on the tables. */
import { BEFORE_EACH_INSERT } from "../sql/catalogQuery.ts"
import type { Draft, Statement } from "../sql/statement.ts"
import type { InspectRequest } from "./inspected.ts"

const object = (entries: Readonly<Record<string, string>>): string =>
  `json_build_object(${Object.entries(entries).map(([key, sql]) => `'${key}', ${sql}`).join(", ")})`

const list = (item: string, from: string, order: string): string =>
  `(SELECT coalesce(json_agg(${item} ORDER BY ${order}), '[]') FROM ${from})`

const decode = (code: string, meanings: Readonly<Record<string, string>>): string =>
  `CASE ${code} ${Object.entries(meanings).map(([key, word]) => `WHEN '${key}' THEN '${word}'`).join(" ")} END`

const schemaName = (oid: string): string => `(SELECT nspname FROM pg_namespace WHERE oid = ${oid})`

const tableName = (alias: string): Record<string, string> => ({
  schema: schemaName(`${alias}.relnamespace`),
  name: `${alias}.relname`,
  visible: `pg_table_is_visible(${alias}.oid)`
})

const otherTable = (oid: string): string => `(SELECT ${object(tableName("o"))} FROM pg_class o WHERE o.oid = ${oid})`

const extensionOf = (
  catalog: string,
  oid: string
): string => `(SELECT e.extname FROM pg_depend d JOIN pg_extension e ON e.oid = d.refobjid
    WHERE d.classid = '${catalog}'::regclass AND d.objid = ${oid} AND d.deptype = 'e' LIMIT 1)`

const columnNames = (table: string, numbers: string): string =>
  list(
    "a.attname",
    `unnest(${numbers}) WITH ORDINALITY u(number, place)
      JOIN pg_attribute a ON a.attrelid = ${table} AND a.attnum = u.number`,
    "u.place"
  )

const liveColumns = (table: string): string => `a.attrelid = ${table} AND a.attnum > 0 AND NOT a.attisdropped`

/** Names a type with its modifier, as the rows of `used` do. */
const typeKey = (oid: string, modifier: string): string => `${oid} || ':' || ${modifier}`

const IS_ARRAY = "t.typsubscript = 'array_subscript_handler'::regproc AND t.typtype = 'b'"

const DEFAULT_COLLATION = 100

const grants = (acl: string, condition = "true"): string =>
  list(
    object({
      privilege: "g.privilege_type",
      role: "CASE g.grantee WHEN 0 THEN 'PUBLIC' ELSE g.grantee::regrole::text END",
      grantable: "g.is_grantable"
    }),
    `aclexplode(${acl}) g WHERE ${condition}`,
    "g.grantee, g.privilege_type"
  )

const COLUMNS = list(
  object({
    name: "a.attname",
    type: typeKey("a.atttypid", "a.atttypmod"),
    dimensions: "a.attndims",
    notNull: "a.attnotnull",
    default: "CASE WHEN a.attgenerated = '' THEN pg_get_expr(f.adbin, f.adrelid) END",
    identity: decode("a.attidentity", { a: "always", d: "byDefault" }),
    generated: "CASE WHEN a.attgenerated <> '' THEN pg_get_expr(f.adbin, f.adrelid) END",
    virtual: "a.attgenerated = 'v'",
    collation: `CASE WHEN a.attcollation NOT IN (0, ${DEFAULT_COLLATION}) THEN a.attcollation::regcollation::text END`,
    storage: `CASE WHEN a.attstorage <> (SELECT typstorage FROM pg_type WHERE oid = a.atttypid)
      THEN ${decode("a.attstorage", { p: "PLAIN", e: "EXTERNAL", m: "MAIN", x: "EXTENDED" })} END`,
    compression: decode("a.attcompression", { p: "pglz", l: "lz4" }),
    statistics: "nullif(a.attstattarget, -1)",
    options: "coalesce(a.attoptions, '{}')",
    grants: grants("a.attacl"),
    comment: "col_description(c.oid, a.attnum)"
  }),
  `pg_attribute a LEFT JOIN pg_attrdef f ON f.adrelid = a.attrelid AND f.adnum = a.attnum
    WHERE ${liveColumns("c.oid")}`,
  "a.attnum"
)

const INDEX_KEYS = list(
  object({
    column: "(SELECT attname FROM pg_attribute WHERE attrelid = c.oid AND attnum = i.indkey[place - 1])",
    sql: "pg_get_indexdef(i.indexrelid, place, false)"
  }),
  "generate_series(1, i.indnkeyatts) place",
  "place"
)

const INDEXES = list(
  object({
    name: "x.relname",
    keys: INDEX_KEYS,
    unique: "i.indisunique",
    nullsNotDistinct: "i.indnullsnotdistinct",
    predicate: "pg_get_expr(i.indpred, i.indrelid)",
    method: "(SELECT amname FROM pg_am WHERE oid = x.relam)",
    valid: "i.indisvalid",
    constraint: `(SELECT ${decode("contype", { p: "primaryKey", u: "unique", x: "exclusion" })} FROM pg_constraint
      WHERE conrelid = c.oid AND conindid = x.oid AND contype IN ('p', 'u', 'x'))`,
    definition: "pg_get_indexdef(x.oid)",
    options: list("format('%I=%L', option_name, option_value)", "pg_options_to_table(x.reloptions)", "option_name"),
    tablespace: "(SELECT quote_ident(spcname) FROM pg_tablespace WHERE oid = x.reltablespace)",
    clustered: "i.indisclustered",
    replicaIdentity: "i.indisreplident",
    comment: "obj_description(x.oid, 'pg_class')"
  }),
  "pg_index i JOIN pg_class x ON x.oid = i.indexrelid WHERE i.indrelid = c.oid",
  "x.relname"
)

const RULES = { a: "noAction", r: "restrict", c: "cascade", n: "setNull", d: "setDefault" }

const constraints = (type: string): string => `pg_constraint k WHERE k.conrelid = c.oid AND k.contype = '${type}'`

const CONSTRAINT = {
  name: "k.conname",
  columns: columnNames("k.conrelid", "k.conkey"),
  definition: "pg_get_constraintdef(k.oid)"
}

const COMMENTED = { ...CONSTRAINT, comment: "obj_description(k.oid, 'pg_constraint')" }

const foreignKey = (target: string): string =>
  object({
    ...COMMENTED,
    target: otherTable(target),
    targetColumns: columnNames("k.confrelid", "k.confkey"),
    onDelete: decode("k.confdeltype", RULES),
    onUpdate: decode("k.confupdtype", RULES),
    timing: "CASE WHEN k.condeferred THEN 'DEFERRED' WHEN k.condeferrable THEN 'IMMEDIATE' END"
  })

const FOREIGN_KEYS = list(
  foreignKey("k.confrelid"),
  `${constraints("f")} AND NOT EXISTS (SELECT FROM pg_constraint WHERE oid = k.conparentid AND conrelid = c.oid)`,
  "k.conname"
)

/** Pairs each foreign key that a partition declares with each table above it. Unlike `pg_partition_tree`, it locks none. */
const PARTITION_KEYS = `SELECT k.oid, above::oid, coalesce(pg_partition_root(k.confrelid)::oid, k.confrelid)
  FROM pg_constraint k JOIN pg_class p ON p.oid = k.conrelid AND p.relispartition, pg_partition_ancestors(p.oid) above
  WHERE k.contype = 'f' AND k.conparentid = 0 AND above <> p.oid`

const PARTITION_FOREIGN_KEYS = list(
  foreignKey("p.target"),
  "partition_keys p JOIN pg_constraint k ON k.oid = p.key WHERE p.holder = c.oid",
  "k.conname, k.conrelid"
)

const ANCESTORS = `UNION SELECT k.target FROM reached r JOIN (
  SELECT conrelid, confrelid FROM pg_constraint k WHERE contype = 'f'
    AND NOT EXISTS (SELECT FROM pg_constraint WHERE oid = k.conparentid AND conrelid = k.conrelid)
  UNION ALL SELECT holder, target FROM partition_keys
) k(holder, target) ON k.holder = r.oid`

const POLICIES = list(
  object({
    name: "p.polname",
    command: decode("p.polcmd", { "*": "all", r: "select", a: "insert", w: "update", d: "delete" }),
    permissive: "p.polpermissive",
    roles: list("CASE WHEN r = 0 THEN 'public' ELSE pg_get_userbyid(r) END", "unnest(p.polroles) r", "r"),
    using: "pg_get_expr(p.polqual, p.polrelid)",
    withCheck: "pg_get_expr(p.polwithcheck, p.polrelid)"
  }),
  "pg_policy p WHERE p.polrelid = c.oid",
  "p.polname"
)

const PARTITION_KEY = `(SELECT ${
  object({
    method: decode("k.partstrat", { r: "range", l: "list", h: "hash" }),
    columns: list(
      "(SELECT attname FROM pg_attribute WHERE attrelid = c.oid AND attnum = k.partattrs[place - 1])",
      "generate_series(1, k.partnatts) place",
      "place"
    ),
    sql: "pg_get_partkeydef(c.oid)"
  })
} FROM pg_partitioned_table k WHERE k.partrelid = c.oid)`

const PARTITIONS = list(
  object({ ...tableName("p"), bounds: "pg_get_expr(p.relpartbound, 0)" }),
  "pg_inherits JOIN pg_class p ON p.oid = inhrelid AND p.relispartition WHERE inhparent = c.oid",
  "p.relname"
)

const INSERT_TRIGGERS = list(
  object({
    definition: "pg_get_triggerdef(g.oid)",
    source: `(SELECT prosrc FROM pg_proc f JOIN pg_language l ON l.oid = f.prolang
      WHERE f.oid = g.tgfoid AND l.lanname = 'plpgsql')`
  }),
  `pg_trigger g WHERE g.tgrelid = c.oid AND g.tgenabled IN ('O', 'A')
    AND g.tgtype & ${BEFORE_EACH_INSERT} = ${BEFORE_EACH_INSERT}`,
  "g.tgname"
)

const TABLE = object({
  ...tableName("c"),
  requestedAs: list("n.sql", "named_tables n WHERE n.oid = c.oid", "n.sql"),
  kind: decode("c.relkind", { r: "table", p: "partitioned", v: "view", m: "materializedView", f: "foreign" }),
  temporary: "c.relpersistence = 't'",
  partitionOf: `CASE WHEN c.relispartition THEN ${otherTable("pg_partition_root(c.oid)")} END`,
  partitionKey: PARTITION_KEY,
  partitions: PARTITIONS,
  replicaIdentityFull: "c.relreplident = 'f'",
  insertTriggers: INSERT_TRIGGERS,
  extension: extensionOf("pg_class", "c.oid"),
  comment: "obj_description(c.oid, 'pg_class')",
  columns: COLUMNS,
  primaryKey: `(SELECT ${object(CONSTRAINT)} FROM ${constraints("p")})`,
  indexes: INDEXES,
  foreignKeys: FOREIGN_KEYS,
  partitionForeignKeys: PARTITION_FOREIGN_KEYS,
  checks: list(
    object({ ...COMMENTED, expression: "pg_get_expr(k.conbin, k.conrelid)", valid: "k.convalidated" }),
    constraints("c"),
    "k.conname"
  ),
  rowSecurity: "c.relrowsecurity",
  forceRowSecurity: "c.relforcerowsecurity",
  policies: POLICIES,
  securityInvoker:
    "EXISTS (SELECT FROM pg_options_to_table(c.reloptions) WHERE CASE option_name WHEN 'security_invoker' " +
    "THEN option_value::boolean END)"
})

/** The types that `t`, with the modifier `u.modifier`, is built from. */
const PARTS = `(
  SELECT t.typbasetype, t.typtypmod, NULL::name, 0 WHERE t.typtype = 'd'
  UNION ALL SELECT t.typelem, u.modifier, NULL, 0 WHERE ${IS_ARRAY}
  UNION ALL SELECT a.atttypid, a.atttypmod, a.attname, a.attnum FROM pg_attribute a WHERE ${liveColumns("t.typrelid")}
) part(oid, modifier, name, place)`

const TYPE_KIND = decode("t.typtype", { d: "domain", e: "enum", c: "composite" })

const TYPE = object({
  key: typeKey("u.oid", "u.modifier"),
  kind: `CASE WHEN ${IS_ARRAY} THEN 'array' ELSE coalesce(${TYPE_KIND}, 'other') END`,
  schema: schemaName("t.typnamespace"),
  name: "t.typname",
  visible: "pg_type_is_visible(t.oid)",
  sql: "format_type(t.oid, nullif(u.modifier, -1))",
  extension: extensionOf("pg_type", `CASE WHEN ${IS_ARRAY} THEN t.typelem ELSE t.oid END`),
  delimiter: "t.typdelim::text",
  collatable: "t.typcollation <> 0",
  toastable: "t.typstorage <> 'p'",
  owner: "CASE WHEN pg_get_userbyid(t.typowner) <> current_user THEN t.typowner::regrole::text END",
  grants: grants("coalesce(t.typacl, acldefault('T', t.typowner))", "g.grantee <> t.typowner"),
  comment: "obj_description(t.oid, 'pg_type')",
  notNull: "t.typnotnull",
  ofTable: "(SELECT relkind <> 'c' FROM pg_class WHERE oid = t.typrelid)",
  default: "pg_get_expr(t.typdefaultbin, 0)",
  labels: list("enumlabel", "pg_enum WHERE enumtypid = t.oid", "enumsortorder"),
  parts: list(object({ name: "part.name", type: typeKey("part.oid", "part.modifier") }), PARTS, "part.place")
})

const INSPECTED = object({
  tables: list(TABLE, "chosen c", `${schemaName("c.relnamespace")}, c.relname`),
  types: list(TYPE, "used u JOIN pg_type t ON t.oid = u.oid", "u.oid"),
  namedTypes: list(`json_build_array(sql, ${typeKey("oid", "-1")})`, "named_types WHERE oid IS NOT NULL", "sql"),
  extensions: list("extname", "pg_extension", "extname"),
  schemas: list("nspname", "pg_namespace WHERE nspname !~ '^pg_' AND nspname <> 'information_schema'", "nspname"),
  searchPath: "current_schemas(false)"
})

export const inspectStatement = (draft: Draft, request: InspectRequest): Statement => {
  const { ancestors = false, partitionsOf = [], schemas = [], tables = [], types = [] } = request
  const text = `WITH RECURSIVE
    named_tables AS (SELECT DISTINCT sql, to_regclass(sql)::oid AS oid FROM unnest(${draft.list(tables)}::text[]) sql),
    named_types AS (SELECT DISTINCT sql, to_regtype(sql)::oid AS oid FROM unnest(${draft.list(types)}::text[]) sql),
    partition_keys(key, holder, target) AS MATERIALIZED (${PARTITION_KEYS}),
    reached(oid) AS (SELECT oid FROM named_tables ${ancestors ? ANCESTORS : ""}),
    below(oid) AS (
      SELECT to_regclass(sql)::oid FROM unnest(${draft.list(partitionsOf)}::text[]) sql
      UNION SELECT inhrelid FROM below JOIN pg_inherits ON inhparent = below.oid
    ),
    chosen AS (
      SELECT c.* FROM pg_class c JOIN pg_namespace s ON s.oid = c.relnamespace
      WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f')
        AND (s.nspname = ANY(${
          draft.list(schemas)
        }::text[]) OR c.oid IN (SELECT oid FROM reached UNION ALL TABLE below))
    ),
    used(oid, modifier) AS (
      SELECT a.atttypid, a.atttypmod FROM chosen c JOIN pg_attribute a ON ${liveColumns("c.oid")}
      UNION SELECT oid, -1 FROM named_types WHERE oid IS NOT NULL
      UNION SELECT part.oid, part.modifier FROM used u JOIN pg_type t ON t.oid = u.oid, LATERAL ${PARTS}
    )
    SELECT ${INSPECTED}::text`
  return { ...draft.finish(text), bulk: true }
}
