/** What a database has, as data. Names are unquoted, and SQL is as PostgreSQL prints it under the search path. */

export interface Name {
  readonly schema: string
  readonly name: string
  /** The search path leads to it, so it needs no schema. */
  readonly visible: boolean
}

/** `role` is a name in SQL. */
export interface Grant {
  readonly privilege: string
  readonly role: string
  readonly grantable: boolean
}

export interface TypeName extends Name {
  /** With its modifiers, such as `character varying(20)[]`. `name` is the catalog's, such as `_varchar`. */
  readonly sql: string
  /** The extension that it belongs to. */
  readonly extension: string | null
  /** What stands between the elements of an array of it. */
  readonly delimiter: string
  readonly collatable: boolean
  /** Its values can be compressed, or stored apart from their row. */
  readonly toastable: boolean
  /** A name in SQL. Null if it is the current role. */
  readonly owner: string | null
  /** Without the owner's own. By default, PUBLIC has one. */
  readonly grants: ReadonlyArray<Grant>
  readonly comment: string | null
}

export type StoredType =
  & TypeName
  & (
    | { readonly kind: "other" }
    | { readonly kind: "array"; readonly element: StoredType }
    | { readonly kind: "enum"; readonly labels: ReadonlyArray<string> }
    | {
      readonly kind: "domain"
      readonly base: StoredType
      readonly notNull: boolean
      readonly default: string | null
    }
    | {
      readonly kind: "composite"
      /** It is the type of a table's or a view's rows. */
      readonly ofTable: boolean
      readonly attributes: ReadonlyArray<{ readonly name: string; readonly type: StoredType }>
    }
  )

export interface StoredColumn {
  readonly name: string
  readonly type: StoredType
  /** As an array's declaration has them, which PostgreSQL does not enforce. A view's columns have 0. */
  readonly dimensions: number
  /** The column's own constraint. A domain may have one too. */
  readonly notNull: boolean
  readonly default: string | null
  readonly identity: "always" | "byDefault" | null
  /** The expression of a generated column. */
  readonly generated: string | null
  /** It is generated when read, not stored. */
  readonly virtual: boolean
  /** A trigger is seen to give it a value in each new row that has none. */
  readonly filledByTrigger: boolean
  /** These four are null where they are the default. The collation is a name in SQL. */
  readonly collation: string | null
  readonly storage: string | null
  readonly compression: string | null
  readonly statistics: number | null
  /** Such as `n_distinct=5`. */
  readonly options: ReadonlyArray<string>
  /** Those on the column alone. */
  readonly grants: ReadonlyArray<Grant>
  readonly comment: string | null
}

export interface StoredIndex {
  readonly name: string
  /** Without those of INCLUDE. `column` is null for an expression, and `sql` has neither order nor operator class. */
  readonly keys: ReadonlyArray<{ readonly column: string | null; readonly sql: string }>
  readonly unique: boolean
  readonly nullsNotDistinct: boolean
  readonly predicate: string | null
  readonly method: string
  readonly valid: boolean
  /** The constraint of the same name that it serves. */
  readonly constraint: "primaryKey" | "unique" | "exclusion" | null
  /** Its CREATE INDEX statement, without the tablespace. */
  readonly definition: string
  /** In SQL, such as `fillfactor='70'`. */
  readonly options: ReadonlyArray<string>
  /** A name in SQL. Null if it is the database's. */
  readonly tablespace: string | null
  /** CLUSTER orders the table by it. */
  readonly clustered: boolean
  readonly replicaIdentity: boolean
  readonly comment: string | null
}

export type Rule = "noAction" | "restrict" | "cascade" | "setNull" | "setDefault"

export interface StoredConstraint {
  readonly name: string
  readonly columns: ReadonlyArray<string>
  /** What follows its name in ADD CONSTRAINT. */
  readonly definition: string
}

export interface StoredForeignKey extends StoredConstraint {
  readonly target: Name
  readonly targetColumns: ReadonlyArray<string>
  readonly onDelete: Rule
  readonly onUpdate: Rule
  /** Null unless it is deferrable. */
  readonly timing: "IMMEDIATE" | "DEFERRED" | null
  readonly comment: string | null
}

export interface StoredCheck extends StoredConstraint {
  readonly expression: string
  readonly valid: boolean
  readonly comment: string | null
}

export interface StoredPolicy {
  readonly name: string
  readonly command: "all" | "select" | "insert" | "update" | "delete"
  readonly permissive: boolean
  readonly roles: ReadonlyArray<string>
  readonly using: string | null
  readonly withCheck: string | null
}

export interface StoredPartition extends Name {
  /** `DEFAULT`, or its clause `FOR VALUES`. */
  readonly bounds: string
}

export interface StoredTable extends Name {
  /** The entries of the request's `tables` that lead to it. */
  readonly requestedAs: ReadonlyArray<string>
  readonly kind: "table" | "partitioned" | "view" | "materializedView" | "foreign"
  readonly temporary: boolean
  /** The partitioned table at the top of its tree, if it is a partition. */
  readonly partitionOf: Name | null
  /** If it is partitioned. A column is null for an expression. */
  readonly partitionKey: {
    readonly method: "range" | "list" | "hash"
    readonly columns: ReadonlyArray<string | null>
    readonly sql: string
  } | null
  /** Those right below it. */
  readonly partitions: ReadonlyArray<StoredPartition>
  readonly replicaIdentityFull: boolean
  /** An enabled trigger runs before each row is inserted, and so may fill any column. */
  readonly hasInsertTrigger: boolean
  /** The extension that it belongs to. */
  readonly extension: string | null
  readonly comment: string | null
  readonly columns: ReadonlyArray<StoredColumn>
  readonly primaryKey: StoredConstraint | null
  /** Those of constraints too. */
  readonly indexes: ReadonlyArray<StoredIndex>
  /** Without the copies that PostgreSQL makes for each partition of a target. */
  readonly foreignKeys: ReadonlyArray<StoredForeignKey>
  /** Those that only its partitions declare, each once. One to a partition has that one's top table as its target. */
  readonly partitionForeignKeys: ReadonlyArray<StoredForeignKey>
  readonly checks: ReadonlyArray<StoredCheck>
  readonly rowSecurity: boolean
  readonly forceRowSecurity: boolean
  readonly policies: ReadonlyArray<StoredPolicy>
  /** It is a view that reads with the rights of its reader, and not of its owner. */
  readonly securityInvoker: boolean
}

export interface Inspected {
  /** By schema and name. */
  readonly tables: ReadonlyArray<StoredTable>
  /** Those of the request's `types` that exist, by the text that asked for them. */
  readonly types: ReadonlyMap<string, StoredType>
  readonly extensions: ReadonlyArray<string>
  /** All but PostgreSQL's own. */
  readonly schemas: ReadonlyArray<string>
  /** The schemas of the search path that exist. A table with no schema is created in the first. */
  readonly searchPath: ReadonlyArray<string>
}

export interface InspectRequest {
  /** Every table and view in these schemas, whose names are unquoted. */
  readonly schemas?: ReadonlyArray<string>
  /** Tables and views by their names in SQL, such as `"public"."ships"`. One that does not exist is left out. */
  readonly tables?: ReadonlyArray<string>
  /** Also every table that the foreign keys of `tables` lead to, at any depth. */
  readonly ancestors?: boolean
  /** Also the partitions, at any depth, of these among `tables`. */
  readonly partitionsOf?: ReadonlyArray<string>
  /** Types by their names in SQL. One that does not exist is left out. */
  readonly types?: ReadonlyArray<string>
}

/** A text that is equal only for the same table. */
export const identityOf = ({ name, schema }: Name): string => `${schema}\0${name}`

/** Whether an index keeps any two rows of the table from being equal in all of `columns`. */
export const isUniqueOn = ({ indexes }: StoredTable, columns: ReadonlyArray<string>): boolean =>
  indexes.some(({ keys, predicate, unique, valid }) =>
    unique && valid && predicate === null && keys.every(({ column }) => column !== null && columns.includes(column))
  )

/** The type that a value has, below any domains. */
export const baseOf = (type: StoredType): Exclude<StoredType, { kind: "domain" }> =>
  type.kind === "domain" ? baseOf(type.base) : type

const refusesNull = (type: StoredType): boolean => type.kind === "domain" && (type.notNull || refusesNull(type.base))

/** Whether neither the column nor a domain of it refuses NULL. */
export const isNullable = (column: StoredColumn): boolean => !column.notNull && !refusesNull(column.type)

/** The column's default, or else its domain's, which PostgreSQL hands down from the domain that it is built on. */
export const storedDefault = ({ default: own, type }: StoredColumn): string | null =>
  own ?? (type.kind === "domain" ? type.default : null)

/** The name in SQL of the sequence that is the column's default, as a serial has one. */
export const sequenceOf = (column: StoredColumn): string | undefined =>
  /^nextval\('((?:[^']|'')+)'::regclass\)$/.exec(storedDefault(column) ?? "")?.[1].replaceAll("''", "'")
