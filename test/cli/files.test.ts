import { describe, expect, it } from "@effect/vitest"
import { gzipSync } from "node:zlib"
import { read } from "./fixtures/read.ts"

const records = [{ code: "Ærø 🚀", count: 1 }, { code: "b", note: "one\ntwo" }]
const clean = {
  json: JSON.stringify(records, null, 2),
  jsonl: records.map((record) => JSON.stringify(record)).join("\n"),
  yaml: "- code: Ærø 🚀\n  count: 1\n- code: b\n  note: |-\n    one\n    two"
}

const utf16 = (text) => Buffer.from(text, "utf16le")
const utf32 = (text) => Buffer.from(Uint32Array.from([...text], (char) => char.codePointAt(0)).buffer)

const savings = {
  "as it is": (text) => text,
  "with a byte-order mark": (text) => `\ufeff${text}`,
  "in UTF-16LE": (text) => utf16(`\ufeff${text}`),
  "in UTF-16BE": (text) => utf16(`\ufeff${text}`).swap16(),
  "in UTF-16 with no mark": utf16,
  "in UTF-32LE": (text) => utf32(`\ufeff${text}`),
  "in UTF-32BE": (text) => utf32(text).swap32(),
  "with CRLF": (text) => text.replaceAll("\n", "\r\n"),
  "with CR": (text) => text.replaceAll("\n", "\r"),
  "with blank lines": (text) => `\n\n${text.replace("\n", "\n\n  \n")}\n\n`,
  "with Ctrl-Z at its end": (text) => `${text}\n\x1a`
}

describe.each(Object.entries(clean))("a file of %s", (format, text) => {
  it.each(Object.entries(savings))("gives the same records %s", async (_, save) => {
    expect(await read(save(text), format)).toEqual(records)
    expect(await read(save(text))).toEqual(records)
  })

  it("is refused in a legacy code page, at the first byte that is not UTF-8", async () => {
    expect(await read(Buffer.from(text, "latin1"), format)).toMatch(/^<stdin>:\d:\d+: the bytes here are not UTF-8/)
  })
})

it.each([
  ["one JSON record", `{\n  "code": "a"\n}`],
  ["one JSON record on a line", `{"code": "a"}\n`],
  ["comments and trailing commas", `// parcels\n[{"code": "a", /* note */},]`],
  ["one YAML record", "code: a"],
  ["YAML documents, some empty", "---\n---\ncode: a\n...\n---\n# the end\n"],
  ["a YAML directive", "%YAML 1.1\n---\n- code: a"]
])("takes %s", async (_, text) => {
  expect(await read(text)).toEqual([{ code: "a" }])
})

it("a record's own keys win over those that << merges, and an alias is read by the field where it lands", async () => {
  expect(await read("- &base { code: a, count: &n 10 }\n- code: b\n  <<: *base\n  note: *n")).toEqual([
    { code: "a", count: 10 },
    { code: "b", count: 10, note: "10" }
  ])
})

it("only JSON Lines may be empty", async () => {
  expect(await read("\n", "jsonl")).toEqual([])
  expect(await read("[]")).toEqual([])
  for (const format of ["json", "yaml", undefined]) expect(await read("\n", format)).toMatch(/nothing in it/)
  expect(await read("# none", "yaml")).toMatch(/nothing in it/)
})

it.each([
  ["a repeated JSON key", `[{"code": "a",\n "code": "b"}]`, `2:2: the key "code" is repeated`],
  ["a repeated key on a later line", `{"code": "a"}\n\n{"note": "a", "note": "a"}`, `3:15: the key "note" is repeated`],
  ["a repeated YAML key", `- code: a\n  "code": b`, `2:3: the key "code" is repeated`],
  ["JSON that is cut short", `[{"code": "a"}`, "1:15: expected ]"],
  ["single quotes in JSON", `[{"code": 'a'}]`, "1:11: this is not JSON"],
  ["two JSON lists", `[]\n[{"code": "a"}]`, "2:1: more follows"],
  ["a broken line", `{"code": "a"}\n{"code": "b"\n{"code": "c"}`, "2:13: expected }"],
  ["a tab as YAML's indentation", "- code: a\n\tnote: b", "2:1: this is not valid YAML"],
  [
    "a no-break space after a key",
    "- code:\u00a0a\n  note: b",
    "1:8: this is not valid YAML: this is a no-break space"
  ],
  ["a Markdown fence", "```json\n[]\n```", "1:1: this is a Markdown fence"],
  ["a bare NaN", `{"weight": NaN}`, "1:12: JSON has no NaN"],
  ["an unknown tag", "code: !env HOME", "1:12: the tag !env"],
  ["an alias with no anchor", "code: *a", "1:7: no anchor"],
  ["an alias in its own anchor", "extra: &a [*a]", "1:12: the alias is inside its own anchor"],
  ["a comma in unquoted text inside braces", "- { code: a, extra: { city: Paris, France } }", "1:36: this key has no"],
  ["a misspelt field", "- code: a\n- code: b\n  cuont: 1", `3:3: parcel[1].cuont: parcel has no field "cuont". Did`],
  ["a key that names the prototype", `{"code": "a", "__proto__": {"note": "x"}}`, "1:15: parcel[0].__proto__"],
  ["a record that is no object", "[1]", "1:2: parcel[0]: expected"],
  ["half of a UTF-16 character", utf16("\ufeffcode: a").subarray(0, -1), "1:7: the bytes here are not UTF-16LE"],
  ["a compressed file", gzipSync("[]"), "1:1: the file is compressed"]
])("refuses %s, with its place", async (_, content, message) => {
  expect(await read(content)).toContain(`<stdin>:${message}`)
})

it("lists the problems of all records", async () => {
  const message = await read(Array.from({ length: 30 }, () => "- count: many").join("\n"))
  expect(message).toContain("<stdin>:20:3: parcel[19].count")
  expect(message).toMatch(/… and 10 more\.$/)
})

describe("the limits", () => {
  const nested = (depth) => "[".repeat(depth) + "]".repeat(depth)

  it.each(["json", "yaml"])("refuse deep nesting in %s, and allow 150 levels", async (format) => {
    expect(await read(`[{"extra": ${nested(100_000)}}]`, format)).toMatch(/nested over 200 deep/)
    expect(await read(`{"extra": ${nested(100_000)}}`, format)).toMatch(/nested over 200 deep/)
    expect(await read(`{"extra": ${nested(150)}}`, format)).toEqual([{ extra: JSON.parse(nested(150)) }])
  })

  it("count the depth that aliases add", async () => {
    const chain = Array.from({ length: 300 }, (_, i) => `  - &a${i + 1} [*a${i}]`)
    expect(await read(["extra:", "  - &a0 x", ...chain].join("\n"))).toMatch(/nested over 200 deep/)
  })

  it("refuse aliases that multiply, and allow one in each of 2,000 records", async () => {
    const levels = Array.from({ length: 12 }, (_, i) => `  - &a${i + 1} [${`*a${i}, `.repeat(9)}]`)
    expect(await read(["extra:", "  - &a0 x", ...levels].join("\n"))).toMatch(/the aliases expand to over/)
    expect(await read(`- tags: &t [a, b]\n${"- tags: *t\n".repeat(2000)}`)).toHaveLength(2001)
  })

  it("refuse a large YAML file before parsing it", async () => {
    expect(await read("- code: a\n".repeat(1_700_000))).toMatch(/larger than 16 MiB/)
  })
})
