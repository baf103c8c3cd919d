/** Statements on a slot and the publication of the same name, whose comment says for which table and tenant it is. */
import { invalid } from "../model/problems.ts"
import { quote, type Table } from "../model/table.ts"
import { literal } from "./literal.ts"
import { type Caller, type Statement, tenantCell } from "./statement.ts"

export const checkSlotName = (table: Table, name: unknown): void => {
  if (typeof name !== "string" || !/^[a-z_][a-z\d_]{0,62}$/.test(name)) {
    throw invalid(`${table.name}.slot`, "expected a name of up to 63 lower-case letters, digits and underscores.")
  }
}

const labelOf = (table: Table, caller: Caller): string => {
  if (table.tenantVia !== undefined) {
    throw invalid(table.name, "the log does not say whose a row under tenantVia is. Give the table a tenant column.")
  }
  const tenant = table.tenant && tenantCell(table, caller)
  return typeof tenant === "string" ? `picard tenant ${tenant}` : "picard shared"
}

/**
 * One row: whether the publication is this table's and tenant's ("true", "false", or NULL if there is none), whether
 * there is a slot, and up to where that is acknowledged.
 */
export const inspectSlot = (table: Table, caller: Caller, name: string): Statement => ({
  text: `SELECT (
    SELECT (obj_description(p.oid, 'pg_publication') IS NOT DISTINCT FROM $2 AND coalesce(
      (SELECT bool_and(prrelid = to_regclass($3)) IS TRUE FROM pg_publication_rel
        WHERE prpubid = p.oid HAVING count(*) > 0),
      to_regclass($3) IS NULL))::text
    FROM pg_publication p WHERE pubname = $1::text
  ), (slot_name IS NOT NULL)::text, confirmed_flush_lsn::text
FROM (SELECT) one LEFT JOIN pg_replication_slots ON slot_name = $1::text`,
  parameters: [name, labelOf(table, caller), table.sql]
})

/**
 * One row: the `wal_level`, whether the server is 18 or later, and whether the table has a generated column that a
 * publication cannot or does not send. From 18 on, such a column in the replica identity makes updates fail.
 */
export const inspectServer = (table: Table): Statement => ({
  text: `SELECT current_setting('wal_level'), (current_setting('server_version_num')::int >= 180000)::text, EXISTS (
  SELECT FROM pg_attribute WHERE attrelid = $1::text::regclass AND NOT attisdropped AND (attgenerated = 'v' OR
    attgenerated = 's' AND EXISTS (
      SELECT FROM pg_publication p JOIN pg_publication_tables t USING (pubname)
      WHERE format('%I.%I', schemaname, tablename)::regclass = attrelid
        AND to_jsonb(p) ->> 'pubgencols' = 'n')))::text`,
  parameters: [table.sql]
})

/** Each row is a statement that makes the table, or one of its partitions, log whole old rows. */
export const identityChanges = (table: Table): Statement => ({
  text: `SELECT format('ALTER TABLE %s REPLICA IDENTITY FULL', oid::regclass) FROM pg_class
WHERE (oid = $1::text::regclass OR oid IN (SELECT relid FROM pg_partition_tree($1::text::regclass)))
  AND relreplident <> 'f'`,
  parameters: [table.sql]
})

/** The table's columns in their order. */
export const listColumns = (table: Table): Statement => ({
  text: `SELECT attname::text FROM pg_attribute
WHERE attrelid = to_regclass($1) AND attnum > 0 AND NOT attisdropped ORDER BY attnum`,
  parameters: [table.sql]
})

export const createPublication = (table: Table, caller: Caller, name: string, generated: boolean): Array<string> => [
  `CREATE PUBLICATION ${quote(name)} FOR TABLE ONLY ${table.sql} WITH (publish_via_partition_root = true` +
  `${generated ? ", publish_generated_columns = stored" : ""})`,
  `COMMENT ON PUBLICATION ${quote(name)} IS ${literal(labelOf(table, caller))}`
]

export const createSlot = (name: string): Statement => ({
  text: "SELECT lsn::text FROM pg_create_logical_replication_slot($1::text::name, 'pgoutput')",
  parameters: [name]
})

export const dropSlot = (name: string): Statement => ({
  text: "SELECT pg_drop_replication_slot($1::text::name)::text",
  parameters: [name]
})

export const dropPublication = (name: string): string => `DROP PUBLICATION IF EXISTS ${quote(name)}`

export const listSlots = (table: Table, caller: Caller): Statement => ({
  text: `SELECT slot_name::text, active::text, (wal_status = 'lost')::text,
  coalesce(pg_current_wal_lsn() - restart_lsn, 0)::text
FROM pg_replication_slots JOIN pg_publication p ON pubname = slot_name JOIN pg_publication_rel ON prpubid = p.oid
WHERE database = current_database() AND obj_description(p.oid, 'pg_publication') = $1 AND prrelid = to_regclass($2)
ORDER BY 1`,
  parameters: [labelOf(table, caller), table.sql]
})
