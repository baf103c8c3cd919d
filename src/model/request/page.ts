import * as Schema from "effect/Schema"

/** The rows of one page, and the way to the next. */
export interface Page<A> {
  readonly items: Array<A>
  /** The cursor of the following page, or null on the last. */
  readonly next: string | null
}

/** The Schema of a page of `item`s, such as for a response. */
export const Page = <S extends Schema.Top>(
  item: S
): Schema.Struct<{ readonly items: Schema.$Array<S>; readonly next: Schema.NullOr<Schema.String> }> =>
  Schema.Struct({ items: Schema.Array(item), next: Schema.NullOr(Schema.String) })
