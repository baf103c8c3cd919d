/** The types that follow from a model: its fields by role, its relations, and what each kind of write takes. */
import type * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"
import type { Simplify } from "effect/Types"

// Internal keys are symbols, which editors do not offer. This one is registered, as a process may load the package twice.
export const DefinitionId: unique symbol = Symbol.for("effect-picard/Model")
export declare const RoleId: unique symbol
export declare const TenantViaId: unique symbol

/** The schemas of a model's fields. They may not need services. */
export type Fields = { readonly [name: string]: Schema.ConstraintCodec<unknown, unknown> }

type Hook<Input, Output = void> = (rows: ReadonlyArray<Input>) => Effect.Effect<Output, unknown, unknown>

type Amending<Row> = Hook<Partial<Row>, void | ReadonlyArray<{ readonly [K in keyof Row]?: Row[K] | undefined }>>

/**
 * Effects that run around a model's writes and reads, inside the write's transaction, once for each batch of rows.
 * A failure undoes the write. A `before` hook may return one object for each row, whose fields are then set.
 */
export interface Hooks<Row> {
  /** Gets the values to insert. */
  readonly beforeInsert?: Amending<Row>
  /** Gets the rows as stored. */
  readonly afterInsert?: Hook<Row>
  /** Gets each row's primary key and the values to write. */
  readonly beforeUpdate?: Amending<Row>
  /** Gets the rows as stored. */
  readonly afterUpdate?: Hook<Row>
  /** Gets the rows to delete, softly or not. */
  readonly beforeDelete?: Hook<Row>
  /** Gets the rows as they were. */
  readonly afterDelete?: Hook<Row>
  /** Gets the rows that `Filter` read, at any level of a request, with the fields that were selected. */
  readonly afterSelect?: Hook<Partial<Row>>
}

/** An index for `Tables` to create. The tenant column leads a B-tree. */
export interface Index<Name extends string = string> {
  readonly fields: ReadonlyArray<Name>
  /** The default is a B-tree. */
  readonly using?: "btree" | "hash" | "gin" | "gist" | "spgist" | "brin"
  /** Makes it partial. This SQL condition goes into DDL as it is, so never build it from input. */
  readonly where?: string
  /** No two of a tenant's rows that meet `where` have the same values. */
  readonly unique?: boolean
  /** Leaves the tenant column out, for reads by `AllTenants`. With `unique`, no two tenants can have the same values. */
  readonly acrossTenants?: boolean
}

/** How rows are divided among a table's partitions. A list has one field. */
export interface PartitionBy<Name extends string = string> {
  readonly method: "range" | "list" | "hash"
  readonly fields: ReadonlyArray<Name>
}

/** The rows of one partition, by the values `V` of the fields of `partitionBy`. `"default"` takes those of no other. */
export type PartitionBounds<V = { readonly [field: string]: unknown }> =
  | "default"
  /** From `from` up to but not including `to`. Null is no bound. */
  | { readonly from: { readonly [K in keyof V]?: V[K] | null }; readonly to: { readonly [K in keyof V]?: V[K] | null } }
  | { readonly in: ReadonlyArray<V[keyof V] | null> }
  | { readonly modulus: number; readonly remainder: number }

/** The options of `Model.table`. `Name` is the names of the model's fields. */
export interface Options<Name extends string = string, H = Hooks<never>> {
  /** The PostgreSQL schema. Without it, and without a dot in the table's name, the search path decides. */
  readonly schema?: string
  /** For a view, or a table with no primary key: it needs no key, and every write is refused. */
  readonly readOnly?: boolean
  /** For a table with no tenant column: the `belongsTo` whose row's tenant a row has. It may have `tenantVia` too. */
  readonly tenantVia?: string
  /** Rows whose tenant field is NULL can be read and referred to by every tenant, and changed by none. */
  readonly sharedRows?: boolean
  /** Sets of fields that are unique together within a tenant. */
  readonly unique?: ReadonlyArray<ReadonlyArray<Name>>
  /** More indexes than those that keys, lookups and relations get. */
  readonly indexes?: ReadonlyArray<Index<Name>>
  /** Check constraints by name. Each SQL condition goes into DDL as it is, so never build one from input. */
  readonly checks?: { readonly [name: string]: string }
  /** Has `Tables` make a partitioned table. Its primary key, lookup and unique sets must have these fields. */
  readonly partitionBy?: PartitionBy<Name>
  /** The partitions that `Tables` makes with the table. Each is named `<table>_<key>`. */
  readonly partitions?: { readonly [suffix: string]: PartitionBounds }
  readonly hooks?: H
}

/** Where `Model.at` puts a model. Each name is taken as it is, dots included. */
export interface Location {
  /** Alone, it also moves every related model that is in the same schema as this one. */
  readonly schema?: string
  /** The table's name. Related models then stay where they are. */
  readonly table?: string
  /** In place of `table`, for tables that move together: the new name of each, by its name without the schema. */
  readonly tables?: { readonly [table: string]: string }
}

export interface Definition<Name extends string = string, H = unknown> {
  readonly name: Name
  readonly options: Options<string, H>
}

/** Any model. It leaves `relations` out, so that checking a relation's target does not follow the target's own. */
export interface Any {
  readonly [DefinitionId]: Definition
  readonly fields: Fields
  readonly Type: unknown
}

export type RolesOf<S> =
  | (S extends { readonly [RoleId]: infer R } ? R : never)
  | (S extends { readonly schema: infer Inner } ? RolesOf<Inner>
    : S extends { readonly members: ReadonlyArray<infer Member> } ? RolesOf<Member>
    : S extends { readonly from: infer From; readonly to: infer To } ? RolesOf<From> | RolesOf<To>
    : never)

type Roles<F> = { readonly [K in keyof F]: RolesOf<F[K]> }

/** The names of the fields in `F` that have any of the roles `R`. */
export type WithRole<F, R> = { [K in keyof F]: [Roles<F>[K] & R] extends [never] ? never : K }[keyof F] & string

type FieldsOf<M> = M extends { readonly fields: infer F } ? F : never

export type FieldName<M> = keyof FieldsOf<M> & string

/** The roles that any field of `M` has. Most models lack most roles, and this spares a look at each field for those. */
type RolesIn<M> = RolesOf<FieldsOf<M>[keyof FieldsOf<M>]>

export type FieldWith<M, R> = [RolesIn<M> & R] extends [never] ? never : WithRole<FieldsOf<M>, R>
export type TableName<M> = M extends { readonly [DefinitionId]: { readonly name: infer N } } ? N : never
export type HooksOf<M> = M extends { readonly [DefinitionId]: Definition<string, infer H> } ? H : never

/** `T` if the rows of any of the models `M` belong to tenants. */
export type IfTenant<M, T> = M extends { readonly [TenantViaId]: string } ? T
  : [FieldWith<M, "tenant">] extends [never] ? never
  : T

export type Visible<M> = Exclude<FieldName<M>, FieldWith<M, "hidden">>

/** A row of the model, as it is read. It has no hidden field. */
export type Row<M> = { readonly [K in Visible<M>]: ValueOf<M, K> }
export type ValueOf<M, K> = FieldsOf<M>[K & keyof FieldsOf<M>] extends { readonly Type: infer T } ? T : never

export type RelationsOf<M> = M extends { readonly relations: infer R } ? R : {}
export type RelationName<M> = keyof RelationsOf<M> & string
export type TargetOf<R> = R extends { readonly target: () => infer T } ? T : never
export type LinkOf<R> = R extends { readonly options: { readonly through: () => infer L } } ? L : never
export type IsKind<R, Kind> = R extends { readonly kind: Kind } ? true : false

/** Fields that only the library or the database writes. */
export type Managed = "createdBy" | "updatedBy" | "createdAt" | "updatedAt" | "deletedAt" | "computed"

type Writable<M> = Exclude<FieldName<M>, FieldWith<M, Managed>>

type Nullable<M> = {
  [K in FieldName<M>]: FieldsOf<M>[K] extends { readonly Encoded: infer E } ? null extends E ? K : never : never
}[FieldName<M>]

type Demanded<M> = Exclude<Writable<M>, Nullable<M> | FieldWith<M, "tenant" | "generated" | "default" | "version">>

type Given<M, K extends string> = { readonly [P in K]: ValueOf<M, P> }
type Maybe<M, K extends string> = { readonly [P in K]?: ValueOf<M, P> | undefined }

/** The primary key's fields, without the tenant unless it is the only one. */
export type KeyName<M> = [Exclude<FieldWith<M, "primaryKey">, FieldWith<M, "tenant">>] extends [never]
  ? FieldWith<M, "primaryKey">
  : Exclude<FieldWith<M, "primaryKey">, FieldWith<M, "tenant">>

/** A row's primary key, as an object. */
export type Key<M> = Simplify<Given<M, KeyName<M>>>

/** What `byId` takes: the key as an object, or the value itself if the key has one field. */
export type Id<M> = Key<M> | { [K in KeyName<M>]: [KeyName<M>] extends [K] ? ValueOf<M, K> : never }[KeyName<M>]

/** What an insert takes. Nullable, generated and defaulted fields may be left out. */
export type CreateInput<M> = Simplify<Given<M, Demanded<M>> & Maybe<M, Exclude<Writable<M>, Demanded<M>>>>

/** Any of the fields that callers may write. */
export type UpdateInput<M> = Maybe<M, Writable<M>>

/** What `save` takes: a whole new row, or a primary key and the fields to change. */
export type SaveInput<M> = CreateInput<M> | Simplify<Key<M> & Maybe<M, Exclude<Writable<M>, KeyName<M>>>>

type Bare<R> = R extends { readonly options: { readonly keyMapping: infer K } } ? ValueOf<TargetOf<R>, K> : never

type Parents<M> = {
  [K in RelationName<M>]: IsKind<RelationsOf<M>[K], "belongsTo"> extends true ? K : never
}[RelationName<M>]

/** Names a row by its primary key or by its lookup fields, which may be references in turn. */
export type Reference<M> = Entries<M, FieldWith<M, "primaryKey" | "lookup"> | Parents<M>>

type Nested<R> = R extends { readonly kind: "belongsTo" } ? Reference<TargetOf<R>> | Bare<R> | null
  : R extends { readonly kind: "manyToMany" } ? ReadonlyArray<Reference<TargetOf<R>> | Bare<R>>
  : R extends { readonly kind: "child" } ? Document<TargetOf<R>> | null
  : R extends { readonly options: { readonly keyMapping: string } } ? { readonly [key: string]: Member<TargetOf<R>> }
  : ReadonlyArray<Member<TargetOf<R>>>

/** With `$keep`, a member only names a row, which its collection then does not delete. */
type Member<M> = Document<M> & { readonly $keep?: true | undefined }

/** A record to deploy: any writable fields, references to other rows, nested children, and former lookup values. */
export type Document<M> = Entries<M, Writable<M> | RelationName<M> | "$was">

type Entries<M, Name extends string> = {
  readonly [K in Name]?:
    | (K extends RelationName<M> ? Nested<RelationsOf<M>[K]>
      : K extends "$was" ? Maybe<M, Exclude<FieldWith<M, "lookup">, KeyName<M>>>
      : ValueOf<M, K>)
    | undefined
}
