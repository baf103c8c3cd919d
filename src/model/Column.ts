/** One Schema for each PostgreSQL type. Each refuses what its column could not hold, or would alter. */
import * as DateTime from "effect/DateTime"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as SchemaGetter from "effect/SchemaGetter"
import * as SchemaIssue from "effect/SchemaIssue"
import { annotation, TYPE_CHECK } from "./marks.ts"
import { Refusal } from "./problems.ts"
import type { ColumnType } from "./types/columnType.ts"
import * as Json from "./types/json.ts"
import * as Scalars from "./types/scalars.ts"
import * as Time from "./types/time.ts"

const refusalMessage = (caught: unknown): string => {
  if (caught instanceof Refusal) return caught.message
  throw caught
}

/** `schema` as a column of `type`, with the type's limits as a check, so that they hold wherever it is used. */
const column = <S extends Schema.Top>(schema: S, type: ColumnType, jsonSchema?: object): S["Rebuild"] =>
  schema.check(Schema.makeFilter((value) => {
    try {
      type.print(value)
      return true
    } catch (caught) {
      return refusalMessage(caught)
    }
  }, { ...annotation("type", type), [TYPE_CHECK]: true, toJsonSchema: () => ({ ...jsonSchema }) }))

export const text: Schema.String = column(Schema.String, Scalars.text)

/** Takes either case, and is read in lower case. */
export const uuid: Schema.String = column(Schema.String, Scalars.uuid, { format: "uuid" })

export const boolean: Schema.Boolean = column(Schema.Boolean, Scalars.boolean)

export const smallint: Schema.Number = column(Schema.Int, Scalars.smallint)

export const integer: Schema.Number = column(Schema.Int, Scalars.integer)

/** Its values are `bigint`s, and strings in JSON. */
export const bigint: Schema.BigInt = column(Schema.BigInt, Scalars.bigint)

/** An exact decimal as text, such as `"12.50"`. */
export const numeric: Schema.String = column(Schema.String, Scalars.numeric)

export const double: Schema.Number = column(Schema.Number, Scalars.double)

/** Its values are `Uint8Array`s, and base64 in JSON. */
export const bytea: Schema.Uint8Array = column(Schema.Uint8Array, Scalars.bytea)

/** A day as `"YYYY-MM-DD"`, which no time zone can shift. */
export const date: Schema.String = column(Schema.String, Time.date, { format: "date" })

const instantInJson = Schema.link<DateTime.Utc>()(Schema.String.annotate({ format: "date-time" }), {
  decode: SchemaGetter.transformEffect((text: string) =>
    Effect.try({
      try: () => Time.instantFromIso(text),
      catch: (caught) => new SchemaIssue.InvalidValue({ message: refusalMessage(caught) })
    })
  ),
  encode: SchemaGetter.transform(DateTime.formatIso)
})

/** An instant, to the millisecond. In JSON it is ISO 8601 text, which must name its zone. */
export const timestamptz: Schema.DateTimeUtc = column(
  Schema.DateTimeUtc.annotate({ toCodecJson: () => instantInJson }),
  Time.timestamptz
)

/** Stores the JSON form of `schema`. For a column that may be NULL, put `Schema.NullOr` around this, not inside it. */
export const jsonb = <S extends Schema.Top>(schema: S): S["Rebuild"] => schema.annotate(annotation("type", Json.jsonb))

/** As `jsonb`, for a column of the type `json`. */
export const json = <S extends Schema.Top>(schema: S): S["Rebuild"] => schema.annotate(annotation("type", Json.json))

/** A PostgreSQL array. Nest it for more dimensions, and use `Schema.NullOr` inside it for NULL elements. */
export const array = <S extends Schema.Top>(element: S): Schema.$Array<S> => Schema.Array(element)
