import { expect, it } from "@effect/vitest"
import { yamlItem } from "../../src/cli/files/yaml.ts"
import { read } from "./fixtures/read.ts"

const NOON = "2024-03-10T12:00:00.000Z"

it.each([
  ...["NO", "1.10", "007", "0x1F", "1e3", "true", "2024-03-10", "12:30", ".inf"].map((text) => ["note", text, text]),
  ["note", "cafe\u0301\u00a0’", "cafe\u0301\u00a0’"],
  ["note", "null", null],
  ["note", "", null],
  ["note", "'null'", "null"],
  ["note", "!!str ~", "~"],
  ["status", "NO", "NO"],
  ["status", "1.10", "1.10"],
  ["tags", "[NO, 1.10, 010]", ["NO", "1.10", "010"]],
  ["size", "{ version: 1.10, depth: 1.10 }", { version: "1.10", depth: 1.1 }],
  ["extra", "{ a: NO, b: 1.5, c: true, d: '1', 1.10: ~ }", { a: "NO", b: 1.5, c: true, d: "1", "1.10": null }],
  ["count", "+12", 12],
  ["count", "'12'", 12],
  ["count", "0x1F", 31],
  ["weight", ".5", 0.5],
  ["weight", "5.", 5],
  ["weight", "0.10000000000000001", 0.1],
  ["weight", "-.inf", "-Infinity"],
  ["serial", "9007199254740993", "9007199254740993"],
  ["price", "12345678901234567890.10", "12345678901234567890.10"],
  ["fragile", "NO", false],
  ["fragile", "Yes", true],
  ["fragile", "TRUE", true],
  ["label", "!!binary AQID", "AQID"],
  ...[
    "2024-3-10",
    "2024/03/10",
    "20240310",
    "10 March 2024",
    "Mar 10, 2024",
    "Sunday, March 10th, 2024",
    "10-Mar-2024",
    "2024-03-10 00:00:00",
    "2024-03-10T00:00:00.000Z"
  ].map((text) => ["day", text, "2024-03-10"]),
  ["day", "25.03.2024", "2024-03-25"],
  ["day", "3/25/2024", "2024-03-25"],
  ["day", "infinity", "infinity"],
  ["stay", "{ lower: 2024/3/1, upper: ~ }", { lower: "2024-03-01", upper: null }],
  ["opens", "9:30 pm", "21:30:00"],
  ["opens", "12:05 AM", "00:05:00"],
  ["local", "2024-03-10 9:30:00.123456", "2024-03-10T09:30:00.123456"],
  ...[
    "2024-03-10 12:00Z",
    "2024-03-10t12:00:00z",
    "2024-03-10 12:00:00.000000 UTC",
    "2024-03-10 7:00:00 -5",
    "2024-03-10T17:30:00+0530",
    "20240310T120000Z",
    "Sun, 10 Mar 2024 12:00:00 GMT",
    "Sun Mar 10 2024 13:00:00 GMT+0100 (Central European Standard Time)"
  ].flatMap((text) => [["sent", text, NOON], ["seen", text, NOON]])
])("in YAML, %s: %s", async (field, text, value) => {
  expect(await read(`${field}: ${text}`)).toEqual([{ [field]: value }])
})

it.each([
  ["count", "010", /leading zero/],
  ["count", "1,234", /thousands separator/],
  ["weight", "N/A", /expected a number/],
  ["count", "1.5", /integer/],
  ["serial", "010", /leading zero/],
  ["weight", "9007199254740993", /would round/],
  ["weight", "1e999", /would round/],
  ["extra", "[12345678901234567890]", /Quote it/],
  ["extra", "{ zip: 01234 }", /leading zero/],
  ["fragile", "maybe", /boolean/],
  ["day", "01/02/2024", /day or the month/],
  ["day", "25/03/24", /four digits/],
  ["day", "2023-02-29", /no such day/],
  ["day", "Mon, 10 Mar 2024", /day of the week/],
  ["day", "2024-03-10T23:00:00Z", /time would be lost/],
  ["day", "45361", /expected a date/],
  ["local", "2024-03-10T12:00:00Z", /zone would be lost/],
  ["sent", "2024-03-10 12:00:00", /no zone/],
  ["seen", "2024-03-10 12:00:00", /no zone/],
  ["sent", "2024-03-10", /no time and no zone/],
  ["sent", "2024-03-10 12:00 CST", /several meanings/],
  ["sent", "2024-03-10T12:00:00.123456Z", /would be lost/],
  ["code", "~", /expected string/]
])("in YAML, %s: %s is refused", async (field, text, cause) => {
  const message = await read(`${field}: ${text}`)
  expect(message).toMatch(new RegExp(`^<stdin>:1:\\d+: parcel\\[0\\]\\.${field}`))
  expect(message).toMatch(cause)
})

it("a JSON number keeps its digits in a bigint, numeric or text field", async () => {
  expect(await read(`{"serial": 9223372036854775807, "price": 0.10, "note": 1.10}`)).toEqual([
    { serial: "9223372036854775807", price: "0.10", note: "1.10" }
  ])
})

it("a JSON number that would be rounded is refused", async () => {
  expect(await read(`{"extra": {"id": 9007199254740993}}`)).toMatch(/^<stdin>:1:12: parcel\[0\]\.extra\.id: .*digits/)
})

it("no message shows the value of an encrypted field", async () => {
  expect(await read("secret: hunter2")).toBe(
    "<stdin>:1:1: parcel[0].secret: the value does not fit the field's schema."
  )
})

it("YAML that export writes reads back the same", async () => {
  const texts = [
    "NO",
    "1.10",
    "010",
    "null",
    "~",
    "",
    " a ",
    "a\r\nb",
    "a\n\n",
    "\n a",
    "a\n\ufeffb",
    "\ufeff",
    "a\x1a",
    "<<"
  ]
  const records = texts.map((text) => ({ note: text, extra: { [text]: [text, 1e21, -1.5e-7, {}, [], null] } }))
  expect(await read(records.map(yamlItem).join(""))).toEqual(records)
})
