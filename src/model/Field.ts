/** The roles that a field can have. Each is piped onto the field's schema, in any order. */
import * as Schema from "effect/Schema"
import { annotation, type EncryptionOptions, type Marks, type Role } from "./describe/marks.ts"
import type { RoleId } from "./shapes.ts"

export type { EncryptionOptions }

type Mark = Role | "default" | "computed"

/** The schema `S`, with the roles `R`. */
export interface Marked<S extends Schema.Constraint, R extends Mark> extends
  Schema.BottomLazy<
    S["ast"],
    Marked<S, R>,
    S["~type.parameters"],
    S["~type.mutability"],
    S["~type.optionality"],
    S["~type.constructor.default"],
    S["~encoded.mutability"],
    S["~encoded.optionality"]
  >
{
  readonly "Type": S["Type"]
  readonly "Encoded": S["Encoded"]
  readonly "DecodingServices": S["DecodingServices"]
  readonly "EncodingServices": S["EncodingServices"]
  readonly "~type.make.in": S["~type.make.in"]
  readonly "~type.make": S["~type.make"]
  readonly "Iso": S["Iso"]
  readonly [RoleId]: R
  readonly schema: S
}

type Marker<R extends Mark, T = unknown> = <S extends Schema.Top & { readonly Type: T }>(schema: S) => Marked<S, R>

const mark = <K extends keyof Marks>(name: K, value: Marks[K]) => <M extends Schema.Top>(schema: Schema.Top): M =>
  Schema.make<M>(schema.annotate(annotation(name, value)).ast, { schema })

/** Part of the primary key. Several fields make a composite key, in their order in the model. */
export const primaryKey: Marker<"primaryKey"> = mark("primaryKey", true)

/** Holds the tenant. It is set from `Tenancy`, is in the condition of every statement, and is never updated. */
export const tenant: Marker<"tenant"> = mark("tenant", true)

/** Part of the natural key, by which a deploy finds a row when a record gives no primary key. */
export const lookup: Marker<"lookup"> = mark("lookup", true)

/** Stored as ciphertext in a text column. It cannot be filtered on, ordered by or part of a key. */
export const encrypted: Marker<"encrypted"> = mark("encrypted", true)

/** As `encrypted`, for a table or a column that was renamed, or a column that still holds plain text. */
export const encryptedWith = (options: EncryptionOptions): Marker<"encrypted"> => (schema) =>
  Schema.make(schema.annotate({ ...annotation("encrypted", true), ...annotation("encryption", options) }).ast, {
    schema
  })

/** The database supplies a value when none is given: a random UUID, an identity, the current time, or what a trigger sets. */
export const generated: Marker<"generated"> = mark("generated", true)

/** No two rows of one tenant have the same value. `Tables` creates the index. */
export const unique: Marker<"unique"> = mark("unique", true)

/** Read only when `select` names it: for a password's hash or a token. Writes do not return it, and plans mask it. */
export const hidden: Marker<"hidden"> = mark("hidden", true)

/** Set to `Audit`'s performer on insert. */
export const createdBy: Marker<"createdBy"> = mark("createdBy", true)

/** Set to `Audit`'s performer on insert and on update. */
export const updatedBy: Marker<"updatedBy"> = mark("updatedBy", true)

/** Set to the time of the operation on insert. */
export const createdAt: Marker<"createdAt"> = mark("createdAt", true)

/** Set to the time of the operation on insert and on update. */
export const updatedAt: Marker<"updatedAt"> = mark("updatedAt", true)

/** A nullable time that makes deletes soft: a row with it set is hidden unless a request asks for it. */
export const deletedAt: Marker<"deletedAt"> = mark("deletedAt", true)

/** An integer that starts at 1 and grows with each update. A write that gives another one fails with `StaleModel`. */
export const version: Marker<"version", number | bigint> = mark("version", true)

/** Names the column, in place of the field's name in snake case. */
export const column = (name: string) => <S extends Schema.Top>(schema: S): S["Rebuild"] =>
  schema.annotate(annotation("column", name))

/** The field's key in `Model.document` and in files, in place of its name. Typed records keep the name. */
export const alias = (key: string) => <S extends Schema.Top>(schema: S): S["Rebuild"] =>
  schema.annotate(annotation("alias", key))

/** The column has this default, so that an insert may leave the field out. */
const default_ = <const A>(value: A): <S extends Schema.Top>(
  schema: S & ([A] extends [S["Type"]] ? unknown : { readonly error: "The default does not have the field's type" })
) => Marked<S, "default"> => mark("default", { value })
export { default_ as default }

/** A new row that gives no value gets what `make` returns, such as a cuid or a ULID. The column needs no default. */
export const defaultWith = <A>(make: () => A): <S extends Schema.Top>(
  schema: S & ([A] extends [S["Type"]] ? unknown : { readonly error: "The default does not have the field's type" })
) => Marked<S, "default"> => mark("defaultWith", make)

/** The column's default is this SQL expression. It goes into DDL as it is, so never build it from input. */
export const defaultSql = (sql: string): Marker<"default"> => mark("default", { sql })

/** A stored generated column with this SQL expression. It is read, and never written. */
export const computed = (sql: string): Marker<"computed"> => mark("computed", sql)
