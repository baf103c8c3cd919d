/**
 * What the database knows of a table and its model does not say: the columns' real types and their defaults. Writes
 * of many rows ask each time, in one statement, so that there is no cache for a migration to outdate.
 */
import { type Field, quote, type Table } from "../model/table.ts"
import { arrayLiteral } from "../model/types/array.ts"
import type { Cell, Text } from "../model/types/columnType.ts"
import type { ArrayColumn, Rows, Statement } from "./statement.ts"

export interface ColumnFacts {
  /** The type to cast a value to. It leaves out a length, to which a cast would cut the value without a word. */
  readonly type: string
  /** SQL for the value that the column gets when none is given. Undefined if that is NULL. */
  readonly default: string | undefined
  /** The default's value, where that is known before the insert. */
  readonly constant: string | undefined
  /** The most characters that the column holds. */
  readonly length: number | undefined
  /** A COLLATE clause, if the column's collation can find different strings equal. */
  readonly collate: string
  /** GENERATED ALWAYS AS IDENTITY: an update may not set it, even to the value that it has. */
  readonly fixed: boolean
  /** Only the database can tell how it would spell a value of this column. */
  readonly respelt: boolean
  /** Only the database can tell which of this column's values are equal. */
  readonly loose: boolean
}

/** Cells of a field, as an array of its column's real type. */
export const columnOf = ({ facts }: StoredTable, field: Field, cells: ReadonlyArray<Cell>): ArrayColumn => {
  const { type } = facts[field.index]
  return { type, cells, valid: type === field.storedAs.sql }
}

/** A table, with the facts of each field's column at the field's index. */
export interface StoredTable {
  readonly table: Table
  readonly facts: ReadonlyArray<ColumnFacts>
}

/**
 * A domain is unwrapped down to its base type, since a cast to it would apply its length. OFFSET 0 keeps each lookup
 * an index probe.
 */
const CATALOG = `SELECT t.n::text, a.attname::text,
  format_type(base.oid, CASE WHEN base.typname ~ '^_?(varchar|bpchar|bit|varbit)$' THEN -1 ELSE base.modifier END),
  base.typtype::text,
  CASE WHEN a.attidentity <> '' THEN format('nextval(%L::regclass)', pg_get_serial_sequence(t.name, a.attname))
    WHEN a.attgenerated = '' THEN coalesce(
      (SELECT pg_get_expr(adbin, adrelid) FROM pg_attrdef WHERE adrelid = a.attrelid AND adnum = a.attnum),
      (SELECT pg_get_expr(typdefaultbin, 0) FROM pg_type WHERE oid = a.atttypid)) END,
  (SELECT oid::regcollation::text FROM pg_collation WHERE oid = a.attcollation AND NOT collisdeterministic),
  CASE WHEN base.typname IN ('varchar', 'bpchar') AND base.modifier > 4 THEN (base.modifier - 4)::text END,
  a.attidentity::text
FROM unnest($1::text[]) WITH ORDINALITY t(name, n),
  LATERAL (
    SELECT * FROM pg_attribute WHERE attrelid = to_regclass(t.name) AND attnum > 0 AND NOT attisdropped OFFSET 0
  ) a,
  LATERAL (
    WITH RECURSIVE chain AS (
      SELECT oid, typname, typtype, typbasetype, typtypmod, a.atttypmod AS modifier FROM pg_type WHERE oid = a.atttypid
      UNION ALL
      SELECT inner_type.*, greatest(chain.modifier, chain.typtypmod) FROM chain, LATERAL (
        SELECT oid, typname, typtype, typbasetype, typtypmod FROM pg_type WHERE oid = chain.typbasetype OFFSET 0
      ) inner_type WHERE chain.typtype = 'd'
    ) SELECT * FROM chain WHERE typtype <> 'd' LIMIT 1
  ) base`

export const catalogQuery = (tables: ReadonlyArray<Table>): Statement => ({
  text: CATALOG,
  parameters: [arrayLiteral(tables.map(({ sql }) => sql))]
})

/** The value of a default that is a plain literal, as `pg_get_expr` writes one. */
const literalOf = (sql: string): string | undefined =>
  /^(?:[\d.]+|true|false)$/.test(sql) ? sql : /^'((?:[^'\\]|'')*)'::[\w ."[\]]+$/.exec(sql)?.[1].replaceAll("''", "'")

/** Types whose values are spelt and compared alike share a name here. */
const family = (type: string): string =>
  type.replace(/^character varying(?:\(\d+\))?/, "text").replace(/^(?:smallint|bigint)/, "integer")

const factsOf = ({ storedAs }: Field, row: ReadonlyArray<Text> | undefined): ColumnFacts => {
  // A column that is not there keeps its declared type, so that the statement that uses it names the fault.
  const [, , actual = storedAs.sql, kind, defaultSql, collation, length, identity] = row ?? []
  const asDeclared = family(actual!) === family(storedAs.sql) || (kind === "e" && storedAs.kind === "text")
  const respelt = !asDeclared || !storedAs.predictable
  const collate = collation ? ` COLLATE ${collation}` : ""
  const extension = (storedAs.element ?? storedAs).extension !== undefined
  return {
    type: actual === "character varying" ? "text" : actual!,
    default: defaultSql ?? undefined,
    constant: defaultSql && !respelt && storedAs.read === undefined ? literalOf(defaultSql) : undefined,
    length: length ? Number(length) : undefined,
    collate,
    fixed: identity === "a",
    respelt,
    loose: respelt || extension || collate !== ""
  }
}

export const readCatalog = (tables: ReadonlyArray<Table>, rows: Rows): Array<StoredTable> => {
  const columns = new Map((rows as Array<Array<Text>>).map((row) => [`${row[0]} ${quote(row[1]!)}`, row]))
  return tables.map((table, index) => ({
    table,
    facts: table.fields.map((field) => factsOf(field, columns.get(`${index + 1} ${field.sql}`)))
  }))
}
