import { DateTime, Schema } from "effect"
import { Column } from "effect-picard"
import { inject } from "vitest"

export const at = (text) => DateTime.makeUnsafe(text)
export const awkward = [
  "",
  "NULL",
  "null",
  " a ",
  "a,b",
  "{}",
  "()",
  "\"",
  "\"\"",
  "\\",
  "\\\"",
  "'",
  "%s",
  "=>",
  "é😀\n"
]

export const Mood = Column.enum("mood", ["sad", "so so", "NULL", "a,\"b\"\\", ""])
export const Place = Column.composite("place", { streetName: Schema.NullOr(Schema.String), open: Column.boolean })
const Visit = Column.composite("Visit", {
  place: Schema.NullOr(Place),
  at: Column.timestamptz,
  days: Column.array(Column.date),
  stay: Column.interval,
  note: Column.jsonb(Schema.Struct({ big: Schema.BigInt }))
})
const visit = { at: at("2024-03-10T06:30:00.123Z"), days: ["2024-03-04"], stay: "P1D", note: { big: 2n ** 70n } }

const xy = (x, y) => ({ x, y })

/** For each type, its schema, its name in the catalog, and distinct values that must come back as they were given. */
export const samples = {
  text: [Column.text, "text", awkward],
  varchar: [Column.varchar(3), "character varying(3)", ["abc", "", "😀😀😀", "a  "]],
  char: [Column.char(3), "character(3)", ["abc", "", " a", "😀"]],
  citext: [Column.citext, "citext", ["Ärger", "b"]],
  uuid: [Column.uuid, "uuid", ["123e4567-e89b-42d3-a456-426614174000", "00000000-0000-0000-0000-000000000000"]],
  boolean: [Column.boolean, "boolean", [true, false]],
  smallint: [Column.smallint, "smallint", [-32768, 0, 32767]],
  integer: [Column.integer, "integer", [-(2 ** 31), 2 ** 31 - 1]],
  bigint: [Column.bigint, "bigint", [5n, -(2n ** 63n), 2n ** 63n - 1n]],
  numeric: [Column.numeric, "numeric", ["12345678901234567890.123456789012345678900", "-0.10", "NaN", "-Infinity"]],
  decimal: [Column.decimal(5, 2), "numeric(5,2)", ["999.99", "-0.01", "0.00", "NaN"]],
  real: [Column.real, "real", [0.1, 16777216, 3.4028235e38, 1e-45, -0, NaN, -Infinity, 1e10, 0.33333334]],
  double: [Column.double, "double precision", [0.1 + 0.2, 5e-324, Number.MAX_VALUE, 1e23, -0, NaN, Infinity]],
  bytea: [Column.bytea, "bytea", [new Uint8Array([0, 34, 92, 255]), new Uint8Array()]],
  date: [Column.date, "date", ["2024-03-10", "0001-02-03", "0044-03-15 BC", "12345-01-01", "infinity", "-infinity"]],
  time: [Column.time, "time without time zone", ["02:30:00", "23:59:59.999999", "24:00:00"]],
  timetz: [Column.timetz, "time with time zone", ["02:30:00+00:00", "02:30:00.5-09:30", "01:00:00+05:45:10"]],
  timestamp: [Column.timestamp, "timestamp without time zone", [
    "2024-03-10T02:30:00",
    "2024-03-10T02:30:00.000001",
    "0044-03-15T12:00:00 BC",
    "infinity"
  ]],
  timestamptz: [
    Column.timestamptz,
    "timestamp with time zone",
    ["2024-11-03T05:30:00.123Z", 0, -1, "0050-01-02T00:00:00Z", "-000043-03-15T12:00:00Z", 8.64e15, -8.64e15].map(at)
  ],
  interval: [Column.interval, "interval", [
    "P1Y2M3DT4H5M6.000007S",
    "PT0S",
    "PT-0.5S",
    "P-1Y-1M2DT-25H",
    "PT2562047788H54.775806S",
    // An interval can be infinite since PostgreSQL 17.
    inject("serverVersion") >= 17 ? "infinity" : "P178000000Y"
  ]],
  inet: [Column.inet, "inet", ["192.0.2.1", "192.0.2.1/24", "2001:db8::1", "2001:db8::1/32", "::ffff:192.0.2.1"]],
  cidr: [Column.cidr, "cidr", ["192.0.2.0/24", "192.0.2.1/32", "2001:db8::/32"]],
  json: [Column.json(Schema.Json), "json", [{ b: 1, a: [null] }, "text", [1, 1.5]]],
  jsonb: [Column.jsonb(Schema.Json), "jsonb", [
    JSON.parse(`{ "__proto__": { "a": 1 }, "long": "12345678901234567890" }`),
    [1, 1.5, 1e21, 0.1 + 0.2, 5e-324],
    "{\"a\":1}",
    awkward,
    false
  ]],
  enum: [Mood, "mood", Mood.literals],
  hstore: [Column.hstore, "hstore", [
    Object.fromEntries(awkward.map((text) => [text, text])),
    {},
    JSON.parse(`{ "__proto__": "a", "none": null }`)
  ]],
  composite: [Place, "place", [null, ...awkward].map((streetName) => ({ streetName, open: true }))],
  nested: [Visit, "\"Visit\"", [{ ...visit, place: { streetName: "\"\\,", open: false } }, { ...visit, place: null }]],
  int4range: [Column.int4range, "int4range", [{ lower: -10, upper: -9 }, { lower: null, upper: null }, "empty"]],
  int8range: [Column.int8range, "int8range", [{ lower: 2n ** 62n, upper: 2n ** 62n + 1n }, { lower: 0n, upper: null }]],
  numrange: [Column.numrange, "numrange", [
    { lower: "9.5", upper: "10.50", bounds: "(]" },
    { lower: "1", upper: "1", bounds: "[]" },
    { lower: null, upper: "0" }
  ]],
  daterange: [Column.daterange, "daterange", [
    { lower: "2024-03-04", upper: "2024-04-03" },
    { lower: "0044-03-15 BC", upper: "infinity" },
    "empty"
  ]],
  tsrange: [Column.tsrange, "tsrange", [
    { lower: "2024-03-10T02:30:00", upper: "2024-03-10T02:30:00.000001", bounds: "()" },
    { lower: null, upper: "2024-03-04T00:00:00", bounds: "[]" }
  ]],
  tstzrange: [Column.tstzrange, "tstzrange", [
    { lower: at("2024-03-04T06:30:00.123Z"), upper: at("2024-11-03T05:30:00Z") },
    { lower: at(0), upper: null, bounds: "()" }
  ]],
  custom: [Column.custom("pg_lsn", Schema.String), "pg_lsn", ["16/B374D848", "0/1"]],
  macaddr: [Column.macaddr, "macaddr", ["08:00:2b:01:02:03", "ff:ff:ff:ff:ff:ff"]],
  macaddr8: [Column.macaddr8, "macaddr8", ["08:00:2b:01:02:03:04:05", "00:00:00:00:00:00:00:00"]],
  bit: [Column.bit(3), "bit(3)", ["010", "000"]],
  varbit: [Column.varbit(9), "bit varying(9)", ["0", "", "00", "101010101"]],
  ltree: [Column.ltree, "ltree", ["top.A_1", "", "NULL"]],
  tsvector: [Column.tsvector, "tsvector", ["'a b':1A 'it''s'", ""]],
  int4multirange: [Column.int4multirange, "int4multirange", [[{ lower: null, upper: 1 }, { lower: 2, upper: 3 }], []]],
  int8multirange: [Column.int8multirange, "int8multirange", [[{ lower: 2n ** 62n, upper: null }], []]],
  nummultirange: [Column.nummultirange, "nummultirange", [[{ lower: "1.0", upper: "2.50", bounds: "(]" }], []]],
  datemultirange: [Column.datemultirange, "datemultirange", [
    [{ lower: "0044-03-15 BC", upper: "2024-03-04" }, { lower: "2024-04-03", upper: null }],
    []
  ]],
  tsmultirange: [Column.tsmultirange, "tsmultirange", [[{ lower: "2024-03-10T02:30:00.000001", upper: null }], []]],
  tstzmultirange: [Column.tstzmultirange, "tstzmultirange", [
    [{ lower: at(0), upper: at(1), bounds: "[]" }, { lower: at("2024-03-04T06:30:00.123Z"), upper: null }],
    []
  ]],
  xml: [Column.xml, "xml", ["<a  b=\"1\">\\,{}</a>", "text <b/>", ""]],
  // The first two of each shape are equal to PostgreSQL's own `=`, where there is one.
  point: [Column.point, "point", [xy(0.1 + 0.2, 1e23), xy(0.3, 1e23), xy(-0, 5e-324), xy(NaN, -Infinity)]],
  line: [Column.line, "line", [{ a: 1, b: -1, c: 0 }, { a: 2, b: -2, c: 0 }]],
  lseg: [Column.lseg, "lseg", [{ start: xy(1, 2), end: xy(0, 0) }, { start: xy(1, 2), end: xy(0, 1e-7) }]],
  box: [Column.box, "box", [{ low: xy(0, 0), high: xy(1, 2) }, { low: xy(-2, -1), high: xy(0, 0) }]],
  path: [Column.path, "path", [
    { points: [xy(0, 0), xy(1, 1e15)], closed: false },
    { points: [xy(0, 0), xy(1, 1e15)], closed: true }
  ]],
  polygon: [Column.polygon, "polygon", [[xy(0, 0), xy(0, 4), xy(4, 0)], [xy(1, 1)]]],
  circle: [Column.circle, "circle", [{ center: xy(0, 0), radius: 1.5 }, { center: xy(9, 9), radius: 1.5 }]]
}

/** The types that can be in no key. */
export const unordered = ["json", "xml", "point", "line", "lseg", "box", "path", "polygon", "circle"]
