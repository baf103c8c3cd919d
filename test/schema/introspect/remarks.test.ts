import { expect } from "@effect/vitest"
import { Effect } from "effect"
import { Deploy, Filter } from "effect-picard"
import { postgres } from "../../support/databases.ts"
import { query, suite } from "../../support/harness.ts"
import { introspected, modelIn, script } from "./support.ts"

const adopt = (sql, options?) => Effect.andThen(script(sql), introspected(options))
const marked = (source, role) => source.match(new RegExp(`\\w+(?=: .*Field\\.${role})`, "g"))

suite("introspection", [], (test) => {
  test("hides a likely secret, and keeps it out of references in an export", function*() {
    const { exported: { ApiKey, Rule }, source } = yield* adopt(`
      CREATE TABLE api_keys (
        id serial PRIMARY KEY, value text NOT NULL UNIQUE, token text NOT NULL UNIQUE, "passwordHash" bytea,
        client_secret text, backup_codes text[], token_type text, total_tokens integer, secret_id uuid, tokenizer text
      );
      CREATE TABLE rules (id serial PRIMARY KEY, value text, api_key_id integer REFERENCES api_keys);
      INSERT INTO api_keys (value, token) VALUES ('hush 1', 'hush 2');
      INSERT INTO rules VALUES (1, 'x', 1);`)
    expect(marked(source, "hidden")).toEqual(["value", "token", "passwordHash", "clientSecret", "backupCodes"])
    expect(marked(source, "lookup")).toBeNull()
    const [deploy, filter] = [yield* Deploy, yield* Filter]
    const shown = [yield* deploy.export(Rule), yield* filter.many(ApiKey, { include: { rules: true } })]
    expect(shown.map((rows) => rows.length)).toEqual([1, 1])
    expect(JSON.stringify(shown)).not.toContain("hush")
  })

  test("takes a secret as the key only if it must, and says so", function*() {
    const { source } = yield* adopt(`
      CREATE TABLE sessions (token text PRIMARY KEY);
      CREATE TABLE invites (token text NOT NULL UNIQUE, a int NOT NULL, b int NOT NULL, UNIQUE (a, b));`)
    expect(modelIn(source, "Session")).toContain("a key cannot be hidden")
    expect(marked(source, "hidden")).toEqual(["token"])
    expect(marked(modelIn(source, "Invite"), "primaryKey")).toEqual(["a", "b"])
  })

  test("takes an instant as the lookup only if nothing else would do, and then keeps its microseconds", function*() {
    const { exported: { Tick }, source } = yield* adopt(`
      CREATE TABLE shifts (id serial PRIMARY KEY, at timestamptz NOT NULL UNIQUE, a int NOT NULL, b int NOT NULL,
        UNIQUE (a, b));
      CREATE TABLE ticks (id serial PRIMARY KEY, at timestamptz NOT NULL UNIQUE);
      INSERT INTO ticks (at) VALUES ('2024-05-01 10:00:00.123456Z');`)
    expect(marked(modelIn(source, "Shift"), "lookup")).toEqual(["a", "b"])
    const deploy = yield* Deploy
    expect(yield* deploy.apply(Tick, yield* deploy.export(Tick))).toMatchObject({ inserted: 0, updated: 0 })
    expect(yield* query("SELECT extract(microseconds FROM at)::int AS us FROM ticks")).toEqual([{ us: 123456 }])
  })

  test("points to Field.defaultWith for a key that has no default and refers to nothing", function*() {
    const { source } = yield* adopt(`
      CREATE TABLE prompts (id text PRIMARY KEY);
      CREATE TABLE extras (id text PRIMARY KEY REFERENCES prompts);
      CREATE TABLE counters (id serial PRIMARY KEY);`)
    expect(modelIn(source, "Prompt")).toContain("Field.defaultWith")
    expect(source.match(/defaultWith/g)).toHaveLength(1)
  })

  test("leaves a comment for each index and policy that the model cannot state, and for no other", function*() {
    const { source } = yield* adopt(
      `CREATE TABLE t (id serial PRIMARY KEY, org integer NOT NULL, up integer REFERENCES t, a text, span int4range,
        CONSTRAINT apart EXCLUDE USING gist (span WITH &&), CONSTRAINT everywhere UNIQUE (a));
      CREATE INDEX folded ON t (lower(a));
      CREATE INDEX falling ON t (org, a DESC);
      CREATE INDEX unscoped ON t (span);
      CREATE INDEX stated ON t (org, a);
      CREATE INDEX of_tenant ON t (org);
      CREATE INDEX of_key ON t (up);
      CREATE POLICY picard_tenant ON t USING (true);
      CREATE POLICY own ON t AS RESTRICTIVE FOR UPDATE USING (org > 0) WITH CHECK (a <> E'\\n*/');`,
      { tenantColumn: "org" }
    )
    expect(source.match(/(?<=^\/\/ ).*/gm)).toEqual([
      "The exclusion constraint apart on (span) is not in the model.",
      "The index everywhere keeps (a) unique across tenants, and the model only within one.",
      "The index falling is not in the model: USING btree (org, a DESC)",
      "The index folded is not in the model: USING btree (lower(a))",
      "The index unscoped is not in the model: USING btree (span)",
      expect.stringContaining(
        "The policy own is not in the model: AS RESTRICTIVE FOR UPDATE TO public USING ((org > 0))"
      ),
      expect.stringContaining("::text))")
    ])
  })
}, [postgres])
