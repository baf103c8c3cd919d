/** One Schema for each PostgreSQL type. Each refuses what its column could not hold, or would alter. */
import * as DateTime from "effect/DateTime"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as SchemaGetter from "effect/SchemaGetter"
import * as SchemaIssue from "effect/SchemaIssue"
import { inferType } from "./describe/inferType.ts"
import { annotation, TYPE_CHECK } from "./describe/marks.ts"
import { Refusal, step } from "./problems.ts"
import type { Fields } from "./shapes.ts"
import { leafOf } from "./types/array.ts"
import * as Bits from "./types/bits.ts"
import type { ColumnType } from "./types/columnType.ts"
import * as Declared from "./types/declared.ts"
import * as Geometry from "./types/geometry.ts"
import * as Hstore from "./types/hstore.ts"
import * as Interval from "./types/interval.ts"
import * as Json from "./types/json.ts"
import * as Ltree from "./types/ltree.ts"
import { multirange } from "./types/multirange.ts"
import * as Network from "./types/network.ts"
import * as Numbers from "./types/numbers.ts"
import * as Ranges from "./types/range.ts"
import * as Scalars from "./types/scalars.ts"
import * as Search from "./types/search.ts"
import * as Time from "./types/time.ts"
import * as Xml from "./types/xml.ts"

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

const signed = (bits: number) => ({ minimum: -(2 ** (bits - 1)), maximum: 2 ** (bits - 1) - 1 })

/** Text of any length, without NUL characters or lone surrogates. */
export const text: Schema.String = column(Schema.String, Scalars.text)

/** Text of at most `length` characters. */
export const varchar = (length: number): Schema.String =>
  column(Schema.String, Scalars.varchar(length), { maxLength: length })

/** Text of at most `length` characters. It is read without its padding, so trailing spaces are refused. */
export const char = (length: number): Schema.String =>
  column(Schema.String, Scalars.char(length), { maxLength: length })

/** Text that keeps its case, and is compared without it. */
export const citext: Schema.String = column(Schema.String, Scalars.citext)

/** Takes either case, and is read in lower case. */
export const uuid: Schema.String = column(Schema.String, Scalars.uuid, { format: "uuid" })

/** True or false. */
export const boolean: Schema.Boolean = column(Schema.Boolean, Scalars.boolean)

/** An integer from -32,768 to 32,767. */
export const smallint: Schema.Number = column(Schema.Int, Scalars.smallint, signed(16))

/** An integer of 32 bits. */
export const integer: Schema.Number = column(Schema.Int, Scalars.integer, signed(32))

/** Its values are `bigint`s, and strings in JSON. */
export const bigint: Schema.BigInt = column(Schema.BigInt, Scalars.bigint)

/** An exact decimal as text, such as `"12.50"`. */
export const numeric: Schema.String = column(Schema.String, Numbers.numeric)

/** `numeric(precision, scale)`, as text. It is read with `scale` places, and a value that needs more is refused. */
export const decimal = (precision: number, scale: number): Schema.String =>
  column(Schema.String, Numbers.decimal(precision, scale))

/** A float of 64 bits: any `number`, NaN and the infinities too. */
export const double: Schema.Number = column(Schema.Number, Numbers.double)

/** A float of 32 bits. It takes any number of up to 6 significant digits, and refuses one that it would round. */
export const real: Schema.Number = column(Schema.Number, Numbers.real)

/** Its values are `Uint8Array`s, and base64 in JSON. */
export const bytea: Schema.Uint8Array = column(Schema.Uint8Array, Scalars.bytea)

/** A day as `"YYYY-MM-DD"`, which no time zone can shift. */
export const date: Schema.String = column(Schema.String, Time.date, { format: "date" })

/** A time of day as `"09:30:00"`, to the microsecond. */
export const time: Schema.String = column(Schema.String, Time.time)

/** A time of day with its offset, as `"09:30:00+02:00"`. */
export const timetz: Schema.String = column(Schema.String, Time.timetz)

/** What a calendar and a clock show, as `"2024-03-10T09:30:00"`, to the microsecond and with no zone. */
export const timestamp: Schema.String = column(Schema.String, Time.timestamp)

/** An ISO 8601 duration, such as `"P1M2DT3H"`. Months, days and time stay apart. */
export const interval: Schema.String = column(Schema.String, Interval.interval)

/** An IPv4 or IPv6 address, with or without a prefix. */
export const inet: Schema.String = column(Schema.String, Network.inet)

/** A network, such as `"192.0.2.0/24"`. */
export const cidr: Schema.String = column(Schema.String, Network.cidr)

/** A MAC address of 6 bytes, read as `"08:00:2b:01:02:03"`. It takes hyphens and capitals too. */
export const macaddr: Schema.String = column(Schema.String, Network.macaddr)

/** As `macaddr`, of 8 bytes. */
export const macaddr8: Schema.String = column(Schema.String, Network.macaddr8)

/** Exactly `length` bits, as `"0101"`. */
export const bit = (length: number): Schema.String =>
  column(Schema.String, Bits.bit(length), { pattern: `^[01]{${length}}$` })

/** `bit varying`: at most `length` bits, or any number of them, as `"0101"`. */
export const varbit = (length?: number): Schema.String =>
  column(Schema.String, Bits.varbit(length), { pattern: `^[01]{0,${length ?? ""}}$` })

/** A path in a tree, as `"top.science"`. It contains itself and the paths below it. */
export const ltree: Schema.String = column(Schema.String, Ltree.ltree)

/** An XML document or fragment, kept and compared as its text. The server refuses one that is not well formed. */
export const xml: Schema.String = column(Schema.String, Xml.xml)

/** A document for full-text search, as PostgreSQL's text: `"'cat':2 'fat':1"`. `Tables` gives it a GIN index. */
export const tsvector: Schema.String = column(Schema.String, Search.tsvector)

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

/** A record of strings and nulls. */
export const hstore: Schema.$Record<Schema.String, Schema.NullOr<Schema.String>> = column(
  Schema.Record(Schema.String, Schema.NullOr(text)),
  Hstore.hstore
)

/** A PostgreSQL enum, whose name may be `"schema.name"`. Its values sort in the order of `labels`. */
const enum_ = <const Labels extends ReadonlyArray<string>>(name: string, labels: Labels): Schema.Literals<Labels> =>
  Schema.Literals(labels).annotate(annotation("type", Declared.enumeration(name, labels)))
export { enum_ as enum }

/** A composite type. List all of its attributes, in their order; each one's name is its key in snake case. */
export const composite = <const F extends Fields>(name: string, fields: F): Schema.Struct<F> => {
  let fault: string | undefined
  const attributes = Object.entries(fields).map(([key, schema]) => {
    try {
      const { nullable, type = Scalars.text } = inferType(schema.ast)
      return { key, type, nullable, schema: leafOf(type).kind === "json" ? Schema.toCodecJson(schema) : schema }
    } catch (caught) {
      fault ??= `in ${name}${step(key)}, ${refusalMessage(caught)}`
      return { key, type: Scalars.text, nullable: false, schema }
    }
  })
  const type = Declared.composite(name, attributes)
  return Schema.Struct(Object.fromEntries(attributes.map(({ key, schema }) => [key, schema])))
    .annotate(annotation("type", { ...type, fault: fault ?? type.fault })) as never
}

/** From `lower` up to but not including `upper`. Null is no bound. */
export interface DiscreteRange<A> {
  readonly lower: A | null
  readonly upper: A | null
}

/** A range whose bounds can each be included or left out. */
export interface Range<A> extends DiscreteRange<A> {
  /** A square bracket includes its bound. Absent means `"[)"`. */
  readonly bounds?: typeof Ranges.BOUNDS[number]
}

type RangeSchema<R> = Schema.Codec<R | "empty">

const ends = (bound: Schema.Top, more: Schema.Struct.Fields | undefined): Schema.Top =>
  Schema.Struct({ lower: Schema.NullOr(bound), upper: Schema.NullOr(bound), ...more })

const range = <R>(type: ColumnType, bound: Schema.Top, more?: Schema.Struct.Fields): RangeSchema<R> =>
  column(Schema.Union([ends(bound, more), Schema.Literal("empty")]), type) as never

const withBounds = { bounds: Schema.optionalKey(Schema.Literals(Ranges.BOUNDS)) }

/** A range of integers of 32 bits. */
export const int4range: RangeSchema<DiscreteRange<number>> = range(Ranges.int4range, integer)

/** A range of `bigint`s. */
export const int8range: RangeSchema<DiscreteRange<bigint>> = range(Ranges.int8range, bigint)

/** A range of days, whose bounds are as in `date`. */
export const daterange: RangeSchema<DiscreteRange<string>> = range(Ranges.daterange, date)

/** A range of exact decimals, whose bounds are as in `numeric`. */
export const numrange: RangeSchema<Range<string>> = range(Ranges.numrange, numeric, withBounds)

/** A range of wall-clock times, whose bounds are as in `timestamp`. */
export const tsrange: RangeSchema<Range<string>> = range(Ranges.tsrange, timestamp, withBounds)

/** A range of instants, whose bounds are as in `timestamptz`. */
export const tstzrange: RangeSchema<Range<DateTime.Utc>> = range(Ranges.tstzrange, timestamptz, withBounds)

const ranges = <R>(type: ColumnType, bound: Schema.Top, more?: Schema.Struct.Fields): Schema.Codec<ReadonlyArray<R>> =>
  column(Schema.Array(ends(bound, more)), multirange(type)) as never

/** Ranges as in `int4range`. They are read in order, with those that touch joined. */
export const int4multirange: Schema.Codec<ReadonlyArray<DiscreteRange<number>>> = ranges(Ranges.int4range, integer)

/** Ranges as in `int8range`. They are read in order, with those that touch joined. */
export const int8multirange: Schema.Codec<ReadonlyArray<DiscreteRange<bigint>>> = ranges(Ranges.int8range, bigint)

/** Ranges as in `daterange`. They are read in order, with those that touch joined. */
export const datemultirange: Schema.Codec<ReadonlyArray<DiscreteRange<string>>> = ranges(Ranges.daterange, date)

/** Ranges as in `numrange`. They are read in order, with those that touch joined. */
export const nummultirange: Schema.Codec<ReadonlyArray<Range<string>>> = ranges(Ranges.numrange, numeric, withBounds)

/** Ranges as in `tsrange`. They are read in order, with those that touch joined. */
export const tsmultirange: Schema.Codec<ReadonlyArray<Range<string>>> = ranges(Ranges.tsrange, timestamp, withBounds)

/** Ranges as in `tstzrange`. They are read in order, with those that touch joined. */
export const tstzmultirange: Schema.Codec<ReadonlyArray<Range<DateTime.Utc>>> = ranges(
  Ranges.tstzrange,
  timestamptz,
  withBounds
)

export type { Point } from "./types/geometry.ts"

const position = Schema.Struct({ x: Schema.Number, y: Schema.Number })

/** A position in the plane. */
export const point: Schema.Codec<Geometry.Point> = column(position, Geometry.point)

/** The endless line on which `a·x + b·y + c = 0`. */
export const line: Schema.Codec<{ readonly a: number; readonly b: number; readonly c: number }> = column(
  Schema.Struct({ a: Schema.Number, b: Schema.Number, c: Schema.Number }),
  Geometry.line
)

/** A line segment. */
export const lseg: Schema.Codec<{ readonly start: Geometry.Point; readonly end: Geometry.Point }> = column(
  Schema.Struct({ start: position, end: position }),
  Geometry.lseg
)

/** A rectangle, by its corners with the least and the greatest coordinates. */
export const box: Schema.Codec<{ readonly low: Geometry.Point; readonly high: Geometry.Point }> = column(
  Schema.Struct({ low: position, high: position }),
  Geometry.box
)

/** One or more points in a row. If it is closed, the last leads back to the first. */
export const path: Schema.Codec<{ readonly points: ReadonlyArray<Geometry.Point>; readonly closed: boolean }> = column(
  Schema.Struct({ points: Schema.Array(position), closed: Schema.Boolean }),
  Geometry.path
)

/** An area, by its one or more corners. */
export const polygon: Schema.Codec<ReadonlyArray<Geometry.Point>> = column(Schema.Array(position), Geometry.polygon)

/** A circle, whose radius is not negative. */
export const circle: Schema.Codec<{ readonly center: Geometry.Point; readonly radius: number }> = column(
  Schema.Struct({ center: position, radius: Schema.Number }),
  Geometry.circle
)

/**
 * Any other type: `schema` decodes the text that PostgreSQL gives for it, and encodes the text that it takes.
 * `sql` goes into statements as it is, so never build it from input.
 */
export const custom = <S extends Schema.Top & { readonly Encoded: string }>(
  sql: string,
  schema: S,
  options?: {
    readonly extension?: string
    /** What stands between the elements of an array of the type, if that is no comma. That of `box` is known. */
    readonly delimiter?: string
  }
): Schema.decodeTo<S, Schema.String> =>
  column(Schema.String, Declared.custom(sql, options?.extension, options?.delimiter)).pipe(
    Schema.decodeTo(schema as never)
  ) as never
