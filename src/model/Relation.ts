/**
 * Relations between models, for a model's static `relations`. Targets are thunks, so that models can refer to each
 * other and to themselves.
 */
import { noteRelation } from "./describe/incoming.ts"
import type { Any, FieldName } from "./shapes.ts"

/** One field, or one for each field of a composite primary key, in its order. The tenant field is implied. */
type ForeignKey<Name extends string = string> = Name | ReadonlyArray<Name>

/** A field, or a path through `belongsTo` relations to a field, such as `"ship.name"`. */
type Path<T> = FieldName<T> | `${string}.${string}`

/**
 * What the database does with a row when the one that it refers to is deleted for good; without a rule it refuses.
 * `Tables` puts the rule in the foreign key. The tenant column is never cleared, and no hook runs for these rows.
 */
export type OnDelete = "cascade" | "restrict" | "setNull" | "setDefault"

/** The options of `belongsTo`, whose target is `T`. */
export interface BelongsToOptions<T> {
  /** The relation's key in `Model.document` and in files, in place of its name. */
  readonly alias?: string
  /** This model's field that holds the target's primary key. */
  readonly foreignKey: ForeignKey
  /**
   * A reference that names no row fails the deploy; otherwise it is listed in the report. Whether there may be no
   * reference at all is for the foreign key's schema to say.
   */
  readonly required?: boolean
  /** The target's field that a bare value stands for: with `"name"`, `"Aurora"` means `{ name: "Aurora" }`. */
  readonly keyMapping?: FieldName<T>
  readonly onDelete?: OnDelete
  /**
   * The foreign key names a row of this target only where `field` has `value`, and rows of other models otherwise.
   * Collections over that key follow this, and a reference is always `required`.
   */
  readonly polymorphic?: { readonly field: string; readonly value: string | number }
}

type Linked<T> =
  | {
    /** The child's field that holds this model's primary key. */
    readonly foreignKey: ForeignKey<FieldName<T>>
    readonly onDelete?: OnDelete
    readonly groupingCriteria?: never
  }
  | {
    /** Links by values in place of a foreign key: child field or path, to parent field. All must match. */
    readonly groupingCriteria: { readonly [P in Path<T>]?: string }
    readonly foreignKey?: never
    readonly onDelete?: never
  }

/** The options of `child`, whose target is `T`. They give either `foreignKey` or `groupingCriteria`. */
export type ChildOptions<T> = Linked<T> & {
  /** The relation's key in `Model.document` and in files, in place of its name. */
  readonly alias?: string
  /** Copies fields of the parent into each deployed child: child field or path, to parent field. */
  readonly valueMapping?: { readonly [P in Path<T>]?: string }
  /** The parent owns the children: they go when a deploy leaves them out, and when the parent is deleted. */
  readonly deleteOrphans?: boolean
}

/** The options of `children`: those of `child`, and `keyMapping`. */
export type ChildrenOptions<T> = ChildOptions<T> & {
  /** Makes the collection a record, keyed by this field or path of the child. */
  readonly keyMapping?: Path<T>
}

/** The options of `manyToMany`, whose target is `T`, through the model `Link`. */
export interface ManyToManyOptions<T, Link> {
  /** The relation's key in `Model.document` and in files, in place of its name. */
  readonly alias?: string
  /** The model of the link table. */
  readonly through: () => Link
  /** The link's field that holds this model's primary key. */
  readonly from: ForeignKey<FieldName<Link>>
  /** The link's field that holds the target's primary key. */
  readonly to: ForeignKey<FieldName<Link>>
  /** The target's field that a bare value in a deployed list stands for. */
  readonly keyMapping?: FieldName<T>
  /** Links go when a deploy leaves them out, and when this row is deleted. Targets never do. */
  readonly deleteOrphans?: boolean
}

/** A relation as declared. Its names are checked at the model's first use. */
export interface Relation<
  Kind extends "belongsTo" | "children" | "child" | "manyToMany",
  Target,
  Options
> {
  readonly kind: Kind
  readonly target: () => Target
  readonly options: Options
}

type Mapped<O> = O extends { readonly valueMapping: infer V } ? keyof V : never
type Grouped<O> = O extends { readonly groupingCriteria: infer G } ? keyof G : never

/** Inference takes in any name, so one that is no option, or no field of `T`, is refused here. */
type Spelt<T, O, Options> = Exclude<keyof O, keyof Options> | Exclude<Mapped<O> | Grouped<O>, Path<T>> extends
  infer Stray ? [Stray] extends [never] ? unknown
  : { readonly error: `"${Stray & string}" is neither an option nor a field of the target` }
  : never

/** This row refers to one row of `target`. */
export const belongsTo = <T extends Any, const O extends BelongsToOptions<T>>(
  target: () => T,
  options: O & NoInfer<Spelt<T, O, BelongsToOptions<T>>>
): Relation<"belongsTo", T, O> => noteRelation({ kind: "belongsTo", target, options })

/** Any number of rows of `target` refer to this one. */
export const children = <T extends Any, const O extends ChildrenOptions<T>>(
  target: () => T,
  options: O & NoInfer<Spelt<T, O, ChildrenOptions<T>>>
): Relation<"children", T, O> => noteRelation({ kind: "children", target, options })

/** At most one row of `target` refers to this one. */
export const child = <T extends Any, const O extends ChildOptions<T>>(
  target: () => T,
  options: O & NoInfer<Spelt<T, O, ChildOptions<T>>>
): Relation<"child", T, O> => noteRelation({ kind: "child", target, options })

/** Rows of `target` are linked to this one by the rows of a third model. */
export const manyToMany = <T extends Any, Link extends Any, const O extends ManyToManyOptions<T, Link>>(
  target: () => T,
  options: O & { readonly through: () => Link } & NoInfer<Spelt<T, O, ManyToManyOptions<T, Link>>>
): Relation<"manyToMany", T, O> => noteRelation({ kind: "manyToMany", target, options })
