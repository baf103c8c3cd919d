/** What the database knows of a table and its model does not say, as far as a write depends on it. */
import type { Field, Table } from "../model/table.ts"
import type { Cell } from "../model/types/columnType.ts"

export interface ColumnFacts {
  /** Whether the table has the column. If not, the other facts are as the model declares them. */
  readonly exists: boolean
  /** The type to cast a value to. It leaves out a length, to which a cast would cut the value without a word. */
  readonly type: string
  /** The column's own type, which may be a domain, without a length. */
  readonly ownType: string
  /** SQL for the value that the column gets when none is given. Undefined if that is NULL, or `implicit`. */
  readonly default: string | undefined
  /** Only an insert that leaves the column out can have its default: a view hides it, or the role may not draw it. */
  readonly implicit: boolean
  /** The default's value, where that is known before the insert. */
  readonly constant: string | undefined
  /** SQL for the sequence that the default draws from. */
  readonly sequence: string | undefined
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
  readonly nullable: boolean
  /** A check constraint or a domain narrows its values. */
  readonly checked: boolean
  readonly inForeignKey: boolean
}

/** A unique index that is checked row by row, and not at the end of the statement or the transaction. */
export interface UniqueIndex {
  readonly oid: string
  readonly name: string
  /** SQL for each part of the key, in terms of the table's columns. */
  readonly keys: ReadonlyArray<string>
  /** The key's fields, if each part is just a field, compared as its column compares, and all rows are checked. */
  readonly fields: ReadonlyArray<Field> | undefined
  /** The quoted columns that the key and the condition use. */
  readonly columns: ReadonlyArray<string>
  /** The fields that the key uses. */
  readonly keyFields: ReadonlyArray<Field>
  readonly where: string | undefined
  readonly nullsEqual: boolean
}

/** The ways in which a table does more, or less, than store what it is given. */
export interface Traits {
  readonly view: boolean
  /** A table that is no view, has no rules, partitions or inheriting tables, and no trigger before a row's insert. */
  readonly plain: boolean
  /** Other tables inherit from it, and their rows are outside its indexes. */
  readonly inherited: boolean
  /** Rules rewrite its writes, which then cannot stand in a WITH, and may not return rows. */
  readonly rules: boolean
  /** It has triggers of its own, or may have: those under a view are not known. */
  readonly triggers: boolean
  /** A trigger may change a row before it is inserted, or take it elsewhere. */
  readonly insertTriggers: boolean
  /** A trigger fires for each statement, even one that touches no row. */
  readonly statementTriggers: boolean
  /** Row-level security binds this role. */
  readonly policies: boolean
  /** This role can lock its rows. */
  readonly lockable: boolean
  /** Each row tells which transaction wrote it. */
  readonly hasXmin: boolean
}

/** A table, with the facts of each field's column at the field's index. */
export interface StoredTable {
  readonly table: Table
  readonly facts: ReadonlyArray<ColumnFacts>
  readonly traits: Traits
  readonly uniques: ReadonlyArray<UniqueIndex>
  /** Changes with the table's definition. Null if there is no such table. */
  readonly version: string | null
}

/** Cells of one SQL type, to be joined as a column. */
export interface ArrayColumn {
  readonly type: string
  readonly cells: ReadonlyArray<Cell>
  /** Whether the cells were checked against this very type. If not, it is for the server to read them. */
  readonly valid?: boolean
}

/** Cells of a field, as an array of its column's real type. */
export const columnOf = ({ facts }: StoredTable, field: Field, cells: ReadonlyArray<Cell>): ArrayColumn => {
  const { type } = facts[field.index]
  return { type, cells, valid: type === field.storedAs.sql }
}

/**
 * A unique index that lets no two live rows of a tenant have the same values in `on`, if `isNull` says which of those
 * values are NULL.
 */
export const uniqueIndexOn = (
  { table, traits, uniques }: StoredTable,
  on: ReadonlyArray<Field>,
  isNull: (field: Field) => boolean
): UniqueIndex | undefined => {
  const live = table.deletedAt && [table.deletedAt.column, table.deletedAt.sql].map((name) => `(${name} IS NULL)`)
  return traits.inherited ?
    undefined :
    uniques.find(({ fields, nullsEqual, where }) =>
      (where === undefined || live?.includes(where)) &&
      fields?.every((field) => (field === table.tenant || on.includes(field)) && (nullsEqual || !isNull(field)))
    )
}
