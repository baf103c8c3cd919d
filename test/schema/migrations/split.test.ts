import { describe, expect, it } from "@effect/vitest"
import { scriptOf } from "../../../src/schema/migrations/script.ts"
import { split } from "../../../src/schema/migrations/split.ts"
import { NO_TRANSACTION } from "../../layers/migrations/support.ts"

const texts = (source) => split(source, "f.sql").steps.map(({ text }) => text)
const script = (text) => scriptOf({ file: "f.sql", text })

const whole = [
  "SELECT 'a;''b;'",
  "SELECT 'ends in a backslash\\'",
  "SELECT E'a\\';b', e'\\\\', E'c'';\\';'",
  "SELECT E'a' -- it's continued\n  'b\\';'",
  "SELECT date'\\'",
  "SELECT 1 AS \"a;\"\"b'\"",
  "SELECT /* a; /* b; */ it's; */ 1",
  "SELECT /*/ ; */ 1",
  "SELECT -- it's; \n 1",
  "SELECT '--', '/*', $$'$$",
  "SELECT $a$ ; $$ ; $b$ ; $A$ ; $a$, $é$;$é$",
  "SELECT 1 AS a$b$, 2 AS é$$",
  "PREPARE p AS SELECT $1, $2",
  "CREATE RULE r AS ON INSERT TO t DO (DELETE FROM a; DELETE FROM b)",
  "CREATE FUNCTION f() RETURNS int BEGIN ATOMIC SELECT CASE WHEN true THEN 1 END; SELECT 1 AS end; END",
  "create or replace procedure p() begin /* ; */ atomic select t.case from t; end",
  "CREATE PROCEDURE p() BEGIN ATOMIC END",
  "CREATE FUNCTION begin(begin atomic) RETURNS int RETURN 1",
  "SELECT begin atomic FROM t",
  "DO $$ BEGIN PERFORM 1; END $$",
  "COPY (SELECT * FROM stdin) TO '/dev/null'"
]

describe("splitting a file", () => {
  it("keeps each statement whole, whichever comes next", () => {
    for (const a of whole) for (const b of whole) expect(texts(`${a};${b}; -- end`)).toEqual([a, b])
  })

  it("skips empty statements, comments and pg_dump's guards, and needs no last semicolon", () => {
    const { steps } = split("\\restrict k\n;; /* a\n */ SELECT 1;\n-- b\n\nSELECT\n2\n;\\unrestrict k\nSELECT 3", "f")
    expect(steps.map(({ line, text }) => [line, text])).toEqual([[3, "SELECT 1"], [6, "SELECT\n2"], [9, "SELECT 3"]])
  })

  it("takes a string of many megabytes", () => {
    expect(texts(`SELECT E'${"\\';".repeat(2_000_000)}'; SELECT 1`)).toHaveLength(2)
  })

  it.each([
    ["SELECT 1;\nSELECT 'a;\n", "f.sql:2: the quote"],
    ["SELECT 1;\n\nDO $a$ $b$", "f.sql:3: the quote"],
    ["SELECT E'\\'", "f.sql:1: the quote"],
    ["\n/* /* */ SELECT 1", "f.sql:2: the comment"],
    ["SELECT 1;\n\\i other.sql", "f.sql:2: \\i is a command of psql"],
    ["\nCOPY s.t (a, b) FROM stdin;\nit's\n\\.", "f.sql:2: a migration cannot COPY"],
    ["-- picard:no-transactions\nSELECT 1", "f.sql:1: there is no such directive"],
    [`SELECT 1;\n${NO_TRANSACTION}`, "f.sql:2: this directive holds for the whole file"],
    [`${NO_TRANSACTION}BEGIN; COMMIT;\nBEGIN; SELECT 1`, "f.sql:3: this transaction is never ended"]
  ])("refuses %j with its line", (text, message) => {
    expect(() => script(text)).toThrow(message)
  })

  it.each([
    "COMMIT",
    "end",
    "ROLLBACK WORK",
    "ABORT",
    "BEGIN",
    "START TRANSACTION",
    "COMMIT AND CHAIN",
    "PREPARE TRANSACTION 'x'"
  ])(
    "refuses %s in the middle of a file's transaction",
    (control) => expect(() => script(`BEGIN; SELECT 1;\n${control}; SELECT 2; COMMIT`)).toThrow("f.sql:2: ")
  )

  it("allows savepoints, and transactions in a file that opts out", () => {
    expect(script("SAVEPOINT a; ROLLBACK TO a; RELEASE a").steps).toHaveLength(3)
    expect(script(`${NO_TRANSACTION}BEGIN; COMMIT; BEGIN; COMMIT`).steps).toHaveLength(4)
  })
})
