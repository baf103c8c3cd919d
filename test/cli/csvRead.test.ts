import { describe, expect, it } from "@effect/vitest"
import { read } from "./fixtures/read.ts"

const csv = (text) => read(text, "csv")

/** What one cell gives, or the message that refuses it. */
const cell = async (field, text, delimiter = ",") => {
  const result = await csv(`code${delimiter}${field}\na${delimiter}${text}\n`)
  return typeof result === "string" ? result : result[0][field]
}

const records = [{ code: "Ærø 🚀", count: 1, note: null }, { code: "b", count: null, note: "one\ntwo" }]
const clean = `code,count,note\nÆrø 🚀,1,\nb,,"one\ntwo"\n`

describe("a sheet gives the same records", () => {
  it.each(Object.entries({
    "as it is": clean,
    "with no last line break": clean.trimEnd(),
    "with semicolons": clean.replaceAll(",", ";"),
    "with tabs": clean.replaceAll(",", "\t"),
    "with bars": clean.replaceAll(",", "|"),
    "with a sep= line": `sep=~\n${clean.replaceAll(",", "~")}`,
    "with a byte-order mark": `\ufeff${clean}`,
    "as Excel's Unicode text": Buffer.from(`\ufeff${clean.replaceAll(",", "\t").replaceAll("\n", "\r\n")}`, "utf16le"),
    "with CRLF between rows": clean.replace(/(?<!one)\n/g, "\r\n"),
    "with CRLF throughout": clean.replaceAll("\n", "\r\n"),
    "with CR throughout": clean.replaceAll("\n", "\r"),
    "with Ctrl-Z at its end": `${clean}\x1a`,
    "with headers in another case": clean.replace("code,count,note", "CODE,Count , no_te"),
    "under a title": `Parcels,,\n"Made on 3 May, by hand",,\n,,\n${clean}`,
    "under a title that is a field's name": `Note\n\n${clean}`,
    "with empty rows": `\n${clean.replace("\nb", "\n\n,,\n  \nb")},,\n\n`,
    "with empty columns around it": `,code,count,note,,\n,Ærø 🚀,1,,,\n,b,,"one\ntwo",,\n`,
    "with columns of remarks": `code,#,count,note,# To do\nÆrø 🚀,1,1,,ask\nb,2,,"one\ntwo"\n`,
    "with a delimiter after each row": `code,count,note\nÆrø 🚀,1,,\nb,,"one\ntwo",\n`,
    "with spaces after its delimiters": `code, count, note\nÆrø 🚀, 1, \n\nb  , , "one\ntwo" \n`,
    "with everything in quotes": `"code","count","note"\n"Ærø 🚀","1",""\n"","",""\n"b","","one\ntwo"\n`
  }))("%s", async (_, text) => {
    expect(await csv(text)).toEqual(records)
    expect(await read(text)).toEqual(records)
  })
})

it("a header alone is no records", async () => {
  expect(await csv("code,note\n")).toEqual([])
})

it("absent, null and empty are told apart", async () => {
  expect(await csv(`code,note,count\n,,1\n$empty,$empty,\na,"",""\n$absent,$absent,$null\n" "," ", \n`)).toEqual([
    { note: null, count: 1 },
    { code: "", note: "", count: null },
    { code: "a", note: "", count: null },
    { count: null },
    { code: " ", note: " ", count: null }
  ])
})

it("dotted headers give the keys of an object", async () => {
  expect(await csv("code,Size.Version,size.depth,extra.Any.key,$was\na,1.10,2,x,old\nb,,,,\n")).toEqual([
    { code: "a", size: { version: "1.10", depth: 2 }, extra: { Any: { key: "x" } }, $was: { code: "old" } },
    { code: "b", size: null, extra: null }
  ])
})

it.each([
  ["note", "007", "007"],
  ["note", "TRUE", "TRUE"],
  ["note", `5" disk`, `5" disk`],
  ["note", `"a\r\nb\rc"`, "a\r\nb\rc"],
  ["note", "'=1+1", "=1+1"],
  ["note", "''=1+1", "'=1+1"],
  ["note", "'NULL", "NULL"],
  ["note", "'s-Hertogenbosch", "'s-Hertogenbosch"],
  ["note", `"=""007"""`, "007"],
  ["note", "[draft]", "[draft]"],
  ["status", "1.10", "1.10"],
  ["count", " 007 ", 7],
  ["count", "NULL", null],
  ["count", "−5", -5],
  ["count", `"1,234,567"`, 1234567],
  ["count", `"12,34,567"`, 1234567],
  ["weight", "1.234", 1.234],
  ["weight", `"1,5"`, 1.5],
  ["weight", `"0,125"`, 0.125],
  ["weight", `"6,02E+23"`, 6.02e23],
  ["price", `"1.234,50"`, "1234.50"],
  ["price", `"1\u202f234,50"`, "1234.50"],
  ["price", "1'234.50", "1234.50"],
  ["serial", "9223372036854775807", "9223372036854775807"],
  ["fragile", "FALSE", false],
  ["day", "25.03.2024", "2024-03-25"],
  ["tags", `"[""a"", ""b""]"`, ["a", "b"]],
  ["stay", "empty", "empty"],
  ["extra", "12", 12],
  ["extra", `"""12"""`, "12"],
  ["extra", "TRUE", true],
  ["extra", "some words", "some words"]
])("%s takes %s", async (field, text, value) => {
  expect(await cell(field, text)).toEqual(value)
})

it.each([
  ["note", "NULL", "could be null or text"],
  ["note", "#N/A", "a spreadsheet's error"],
  ["note", "1.23E+15", "a spreadsheet has shortened"],
  ["serial", "1.23E+15", "a spreadsheet has shortened"],
  ["price", "1.23E+15", "a spreadsheet has shortened"],
  ["count", "1E+09", "a spreadsheet has shortened"],
  ["count", "1.000", "the point could mark either"],
  ["serial", "1.000", "the point could mark either"],
  ["weight", `"1,234"`, "the comma could mark either"],
  ["weight", `"1,2,3"`, "expected a number"],
  ["weight", "12%", "expected a number"],
  ["day", "01/02/2024", "either the day or the month"],
  ["day", "45361", "expected a date"],
  ["sent", "2024-03-10 12:00", "no zone"],
  ["tags", "a b", "expected a list in JSON"],
  ["tags", "[a]", "in the cell's JSON"],
  ["size", "big", "expected an object in JSON"]
])("%s refuses %s", async (field, text, cause) => {
  expect(await cell(field, text)).toMatch(new RegExp(`^<stdin>:2:3: parcel\\[0\\]\\.${field}: .*${cause}`))
})

it("a file's other numbers settle a mark that could be either", async () => {
  const weights = async (text) => (await csv(text)).map(({ weight }) => weight)
  expect(await weights("weight;price\n1.234;1\n1,234;2,5\n")).toEqual([1234, 1.234])
  expect(await weights("weight;price\n1.234;1\n1,234;2.5\n")).toEqual([1.234, 1234])
  expect(await cell("weight", "1.234", ";")).toContain("could mark either")
  expect(await csv("weight;price\n1.234;1,5\n1;2.5\n")).toContain("2:1: parcel[0].weight: the point could mark either")
})

it.each([
  ["an empty file", "\n", "1:1: there is nothing in it"],
  ["a file with no header", "a,1\nb,2\n", "1:1: no row names a field of parcel"],
  ["an unknown header", "code,cuont\n", `1:6: parcel has no field "cuont". Did you mean "count"?`],
  ["an unknown key", "code,size.dept\n", `1:6: parcel.size has no field "dept". Did you mean "depth"?`],
  ["a header that names the prototype", "code,__proto__\n", `1:6: parcel has no field "__proto__"`],
  ["a repeated header", "code,note,CODE\n", "1:11: columns 1 and 3 both give code"],
  ["an object beside its key", "size.depth,size\n", "1:12: columns 1 and 2 both give size"],
  ["a short row", "code,note\na,b\nTotal: 1\n", "3:1: the row has 1 of the header's 2 cells"],
  ["a long row", `code,note\n"é\n😀",b\na,b,c\n`, "4:5: column 3 has a value, and no name"],
  ["a column with no name", ",code\n0,a\n", "2:1: column 1 has a value, and no name"],
  ["an open quote", `code,note\n\na,"b\nc,d\n`, "3:1: a quote in this row is never closed"],
  ["text after a quote", `code,note\na,"b" c\n`, "2:3: more follows the cell's closing quote"],
  ["a space before a quote", `code,note\na, "b"\n`, "2:3: a space comes before"],
  ["two files joined", "code,note\na,b\ncode,note\nc,d\n", "3:1: the header is repeated"],
  ["a header that was sorted among the rows", "a,b\ncode,note\nd,e\n", "1:1: this row is above the header"],
  ["a row of sums", "code,count\na,1\nb,2\nTotal,3\n", "4:1: the last row looks like a total"],
  ["a workbook", Buffer.from("PK\x03\x04....xl/workbook.xml"), "1:1: the file is a workbook"],
  ["deep JSON", `code,extra\na,${"[".repeat(1000)}\n`, "2:3: parcel[0].extra: in the cell's JSON, lists and"],
  ["a deep header", `code,extra${".a".repeat(10_000)}\n`, "1:6: lists and objects are nested"]
])("refuses %s, with its place", async (_, content, message) => {
  expect(await csv(content)).toContain(`<stdin>:${message}`)
})

it("a long file keeps its order, and its lines", async () => {
  const rows = Array.from({ length: 2500 }, (_, i) => `"é\n${i}",${i}\n\n`)
  expect((await csv(`code,count\n${rows.join("")}`)).map(({ count }) => count)).toEqual(rows.map((_, i) => i))
  expect(await csv(`code,count\n${rows.join("")}z,many\n`)).toContain("<stdin>:7502:3: parcel[2500].count")
})

it("a secret's value is in no message", async () => {
  expect(await cell("secret", "hunter2")).toMatch(/^<stdin>:2:3: parcel\[0\]\.secret: (?!.*hunter2)/)
})
