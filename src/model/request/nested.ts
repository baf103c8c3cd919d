/** The type of what `create` takes: a row, with references, children and links. */
import type { Simplify, UnionToIntersection } from "effect/Types"
import type { CreateInput, Reference, RelationName, RelationsOf, TargetOf, ValueOf } from "../shapes.ts"
import type { Entry } from "./criteria.ts"

type Option<R, Name> = R extends { readonly options: infer O } ? NonNullable<Entry<O, Name>> : never

type Listed<Names> = Names extends ReadonlyArray<infer Name> ? Name : Names

type TypeField<R> = Entry<Option<R, "polymorphic">, "field"> & string

/** The fields that a `belongsTo` sets. */
type KeyOf<R> = R extends { readonly kind: "belongsTo" } ? Listed<Option<R, "foreignKey">> | TypeField<R> : never

/** A field, or the relation with which a path starts. */
type Head<Path> = Path extends `${infer Name}.${string}` ? Name : Path

type Mapped<Mapping> = Mapping extends object ? keyof Mapping : never

/** What a collection sets in each of its children. */
type FilledBy<R> = Head<Listed<Option<R, "foreignKey">> | Option<R, "keyMapping"> | Mapped<Option<R, "valueMapping">>>

type Named<R> =
  | Reference<TargetOf<R>>
  | ([Option<R, "keyMapping">] extends [never] ? never : ValueOf<TargetOf<R>, Option<R, "keyMapping">>)

type Given<R> = R extends { readonly kind: "belongsTo" } ? Named<R> | null
  : R extends { readonly kind: "manyToMany" } ? ReadonlyArray<Named<R>>
  : R extends { readonly kind: "child" } ? NestedInput<TargetOf<R>, FilledBy<R>> | null
  : [Option<R, "keyMapping">] extends [never] ? ReadonlyArray<NestedInput<TargetOf<R>, FilledBy<R>>>
  : { readonly [key: string]: NestedInput<TargetOf<R>, FilledBy<R>> }

type Demanded<M> = {
  [K in keyof CreateInput<M>]-?: {} extends Pick<CreateInput<M>, K> ? never : K
}[keyof CreateInput<M>]

type Either<Relation extends string, Keys> = [Keys] extends [never] ? unknown
  : { [R in Relation]: { readonly [K in R]: {} } }[Relation] | { readonly [K in Keys & string]: {} }

/** The references that can set the fields of `R`: itself, or those of one polymorphic key. */
type Alternatives<M, R> = {
  [K in RelationName<M>]: [KeyOf<RelationsOf<M>[K]>, KeyOf<R>] extends [KeyOf<R>, KeyOf<RelationsOf<M>[K]>] ? K : never
}[RelationName<M>]

/** The fields of `R` that a new row must give, unless it gives a reference. A parent sets the type with the key. */
type Missing<M, R, Filled> = Exclude<KeyOf<R>, TypeField<R>> extends Filled ? never
  : Exclude<KeyOf<R> & Demanded<M>, Filled>

/** A foreign key that a new row needs is given by its fields or by a reference. */
type Parents<M, Filled> = UnionToIntersection<
  {
    [R in RelationName<M>]: {
      readonly either: R extends Filled ? unknown
        : Either<Alternatives<M, RelationsOf<M>[R]>, Missing<M, RelationsOf<M>[R], Filled>>
    }
  }[RelationName<M>]
> extends { readonly either: infer All } ? All : unknown

type Supplied<M, Filled> = (KeyOf<RelationsOf<M>[RelationName<M>]> | Filled) & keyof CreateInput<M>

/** A new row of `M`, with new children, and references to rows that exist. Its parent sets the fields `Filled`. */
export type NestedInput<M, Filled = never> =
  & Simplify<
    & Omit<CreateInput<M>, Supplied<M, Filled>>
    & Partial<Pick<CreateInput<M>, Supplied<M, Filled>>>
    & { readonly [R in RelationName<M>]?: Given<RelationsOf<M>[R]> | undefined }
  >
  & Parents<M, Filled>
