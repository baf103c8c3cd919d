import { expect } from "@effect/vitest"
import { Effect } from "effect"
import { Filter, Store, Tables } from "effect-picard"
import { postgres } from "../../support/databases.ts"
import { asTenant, query, suite } from "../../support/harness.ts"
import { introspected, modelIn, script } from "./support.ts"

const adopt = (sql, tenantColumn: unknown = "team_id") => Effect.andThen(script(sql), introspected({ tenantColumn }))

const vias = (source) =>
  Object.fromEntries(
    source.split("\n\n").flatMap((model) => {
      const via = /tenantVia: "(\w+)"/.exec(model)
      return via === null ? [] : [[/class (\w+)/.exec(model)[1], via[1]]]
    })
  )

const idsOf = (model, tenant) =>
  Filter.use((filter) => filter.many(model, { orderBy: { id: "asc" } })).pipe(
    Effect.map((rows) => rows.map(({ id }) => id)),
    asTenant(tenant)
  )

const TEAMS = `
  CREATE TABLE teams (id serial PRIMARY KEY, name text NOT NULL UNIQUE);
  CREATE TABLE docs (id integer PRIMARY KEY, team_id integer NOT NULL REFERENCES teams ON DELETE CASCADE);
  INSERT INTO teams (name) VALUES ('a'), ('b');
  INSERT INTO docs VALUES (1, 1), (2, 2);
`

suite("introspection of tenants", [], (test) => {
  test("scopes tables under a parent, to any depth, and the table of the tenants by its key", function*() {
    const { exported: { Signature, Team }, models, source } = yield* adopt(`${TEAMS}
      CREATE TABLE recipients (id integer PRIMARY KEY, doc_id integer NOT NULL REFERENCES docs);
      CREATE TABLE signatures (id integer PRIMARY KEY, recipient_id integer NOT NULL REFERENCES recipients);
      CREATE TABLE views (doc_id integer NOT NULL REFERENCES docs);
      CREATE TABLE countries (id integer PRIMARY KEY);
      INSERT INTO recipients VALUES (1, 1), (2, 2);
      INSERT INTO signatures VALUES (1, 1), (2, 2);`)
    expect(vias(source)).toEqual({ Recipient: "doc", Signature: "recipient", View: "doc" })
    expect(yield* idsOf(Signature, "2")).toEqual([2])
    expect(yield* idsOf(Team, "2")).toEqual([2])
    const deleteOther = Store.use((store) => store.delete(Team, { where: { name: "a" } })).pipe(asTenant("2"))
    expect((yield* Effect.flip(deleteOther))._tag).toBe("ModelNotFound")
    expect(yield* query("SELECT id FROM teams ORDER BY id")).toEqual([{ id: 1 }, { id: 2 }])
    expect(modelIn(source, "Country")).toContain("all tenants share these rows")
    const findings = yield* Tables.check(models, { shared: true })
    expect(findings.filter(({ message }) => !message.startsWith("no index"))).toMatchObject([{ table: "countries" }])
  })

  test("prefers keys that cannot be NULL, then the shortest path, and names the other parents", function*() {
    const { source } = yield* adopt(`${TEAMS}
      CREATE TABLE parts (id integer PRIMARY KEY, doc_id integer NOT NULL REFERENCES docs);
      CREATE TABLE sure (id integer PRIMARY KEY, doc_id int REFERENCES docs, part_id int NOT NULL REFERENCES parts);
      CREATE TABLE near (id int PRIMARY KEY, part_id int NOT NULL REFERENCES parts, doc_id int NOT NULL REFERENCES docs);
      CREATE TABLE copies (id integer PRIMARY KEY, source_id integer NOT NULL REFERENCES docs,
        home_id integer NOT NULL REFERENCES docs ON DELETE CASCADE);`)
    expect(vias(source)).toEqual({ Part: "doc", Sure: "part", Near: "doc", Copy: "home" })
    expect(modelIn(source, "Copy")).toContain("tenantVia could also be source.")
    expect(modelIn(source, "Part")).not.toContain("could also be")
  })

  test("scopes through a nullable key if no other leads to a tenant, and says what that hides", function*() {
    const { exported: { Doc, Log }, source } = yield* adopt(`${TEAMS}
      CREATE TABLE logs (id integer PRIMARY KEY, doc_id integer REFERENCES docs ON DELETE SET NULL);
      INSERT INTO logs VALUES (1, 1), (2, 2), (3, NULL);`)
    expect(modelIn(source, "Log")).toContain("doc may be NULL. No tenant sees such a row")
    expect(yield* idsOf(Log, "2")).toEqual([2])
    yield* Store.use((store) => store.delete(Doc, { where: { id: 2 } })).pipe(asTenant("2"))
    expect([yield* idsOf(Log, "2"), yield* query("SELECT count(*)::int FROM logs")]).toEqual([[], [{ count: 3 }]])
  })

  test("lets a tenant create and change its own row in the table of the tenants", function*() {
    const { exported: { Team } } = yield* adopt(TEAMS)
    const store = yield* Store
    const team = yield* store.create(Team, { name: "c" }).pipe(asTenant("7"))
    yield* store.save(Team, { ...team, name: "d" }).pipe(asTenant("7"))
    expect(yield* query("SELECT id, name FROM teams WHERE id > 2")).toEqual([{ id: 7, name: "d" }])
  })

  test("never goes round a cycle", function*() {
    const { models, source } = yield* adopt(`${TEAMS}
      CREATE TABLE hens (id int PRIMARY KEY, egg_id int NOT NULL, mother_id int NOT NULL REFERENCES hens,
        doc_id int REFERENCES docs);
      CREATE TABLE eggs (id integer PRIMARY KEY, hen_id integer NOT NULL REFERENCES hens);
      ALTER TABLE hens ADD FOREIGN KEY (egg_id) REFERENCES eggs;`)
    expect(vias(source)).toEqual({ Hen: "doc", Egg: "hen" })
    expect(modelIn(source, "Hen")).toContain("doc may be NULL. No tenant sees such a row")
    expect(modelIn(source, "Hen")).not.toContain("could also be")
    expect((yield* Tables.check(models)).filter(({ severity }) => severity === "error")).toEqual([])
  })

  test("leaves a table open where no parent can own its rows, says why, and check warns of it", function*() {
    const { models, source } = yield* adopt(`${TEAMS}
      CREATE TABLE users (id integer PRIMARY KEY, last_team_id integer REFERENCES teams);
      ALTER TABLE teams ADD owner_id integer REFERENCES users;
      INSERT INTO users VALUES (1);
      UPDATE teams SET owner_id = 1;
      ALTER TABLE teams ALTER owner_id SET NOT NULL;
      CREATE TABLE guests (id integer PRIMARY KEY, last_doc_id integer REFERENCES docs ON DELETE SET NULL);
      CREATE TABLE visits (id integer PRIMARY KEY, team_id integer NOT NULL, guest_id int NOT NULL REFERENCES guests);
      CREATE TABLE stamps (id integer PRIMARY KEY, created_by integer NOT NULL REFERENCES docs);
      CREATE TABLE pages (team_id integer REFERENCES teams, slug text, PRIMARY KEY (team_id, slug));
      CREATE TABLE blocks (id int PRIMARY KEY, site int, slug text, FOREIGN KEY (site, slug) REFERENCES pages);`)
    expect(vias(source)).toEqual({})
    expect(modelIn(source, "User")).toContain("lastTeam is no tenantVia, as it may be NULL")
    expect(modelIn(source, "User")).toContain("teams: Relation.children")
    expect(modelIn(source, "Guest")).toContain("lastDoc is no tenantVia, as it may be NULL")
    expect(modelIn(source, "Stamp")).toContain("callers do not set that column")
    expect(modelIn(source, "Block")).toContain("site holds the tenant itself")
    const open = (yield* Tables.check(models)).filter(({ message }) => message.includes("tenantVia"))
    expect(open.map(({ table }) => table).toSorted()).toEqual(["blocks", "guests", "stamps", "users"])
  })

  test("takes several names for the tenant column, and the first where a table has two", function*() {
    const { exported: { Both, Old }, source } = yield* adopt(
      `${TEAMS}
      CREATE TABLE old (id integer PRIMARY KEY, "teamId" integer NOT NULL);
      CREATE TABLE "both" (id integer PRIMARY KEY, "teamId" integer NOT NULL, team_id integer NOT NULL);
      INSERT INTO old VALUES (1, 1), (2, 2);
      INSERT INTO "both" VALUES (1, 1, 2), (2, 2, 1);`,
      ["team_id", "teamId"]
    )
    expect([yield* idsOf(Old, "1"), yield* idsOf(Both, "1")]).toEqual([[1], [2]])
    expect(modelIn(source, "Both")).toContain("team_id is taken as the tenant, and not teamId.")
    for (const tenantColumn of [["team_id", "tean"], ["team_id", ""], [["team_id"]], 1, null]) {
      expect((yield* Effect.flip(Tables.introspect({ tenantColumn }))).message).toMatch(/^tenantColumn: /)
    }
  })

  test("points out names that stand for two kinds of tenant", function*() {
    const { source } = yield* adopt(
      `${TEAMS} CREATE TABLE notes (id integer PRIMARY KEY, doc_id integer NOT NULL REFERENCES docs);`,
      ["team_id", "doc_id"]
    )
    expect(modelIn(source, "Note")).toContain("two kinds of tenant")
  })

  test("finds the table of the tenants by its name, or when it refers to itself", function*() {
    const { exported } = yield* adopt(`
      CREATE TABLE teams (id integer PRIMARY KEY);
      CREATE TABLE docs (id integer PRIMARY KEY, team_id integer NOT NULL);
      INSERT INTO teams VALUES (1), (2);`)
    expect(yield* idsOf(exported.Team, "2")).toEqual([2])
    const again = yield* adopt("ALTER TABLE teams ADD team_id integer DEFAULT 1 REFERENCES teams;")
    expect(yield* idsOf(again.exported.Team, "2")).toEqual([2])
  })

  test("shares rows with no tenant only where the library's own policy does", function*() {
    const closed = yield* adopt(`${TEAMS}
      CREATE TABLE roles (id integer PRIMARY KEY, team_id integer REFERENCES teams);
      INSERT INTO roles VALUES (1, NULL), (2, 2);`)
    expect(yield* idsOf(closed.exported.Role, "2")).toEqual([2])
    expect(modelIn(closed.source, "Role")).toMatch(/^\/\/ team_id may be NULL.*sharedRows: true/)
    const shared = yield* adopt("CREATE POLICY picard_shared ON roles FOR SELECT USING (team_id IS NULL);")
    expect(yield* idsOf(shared.exported.Role, "2")).toEqual([1, 2])
  })

  test("finds foreign keys that only partitions declare", function*() {
    const { models, source } = yield* adopt(`${TEAMS}
      CREATE TABLE events (id integer PRIMARY KEY, doc_id integer NOT NULL, about integer) PARTITION BY RANGE (id);
      CREATE TABLE events_old PARTITION OF events FOR VALUES FROM (0) TO (9) PARTITION BY RANGE (id);
      CREATE TABLE events_first PARTITION OF events_old DEFAULT;
      CREATE TABLE events_rest (about integer, doc_id integer NOT NULL, id integer NOT NULL);
      ALTER TABLE events ATTACH PARTITION events_rest DEFAULT;
      ALTER TABLE events_first ADD FOREIGN KEY (doc_id) REFERENCES docs, ADD FOREIGN KEY (about) REFERENCES docs;
      ALTER TABLE events_rest ADD FOREIGN KEY (doc_id) REFERENCES docs, ADD FOREIGN KEY (about) REFERENCES teams;`)
    expect(vias(source)).toEqual({ Event: "doc" })
    expect(modelIn(source, "Event").match(/\w+(?=: Relation)/g)).toEqual(["doc"])
    expect(modelIn(source, "Event")).toContain("The foreign key (doc_id) to docs is only on partitions.")
    expect((yield* Tables.check(models)).filter(({ severity }) => severity === "error")).toEqual([])
  })

  test("takes no parent whose key is unique only within a partition", function*() {
    const { source } = yield* adopt(`
      CREATE TABLE docs (team_id integer, id integer, PRIMARY KEY (team_id, id)) PARTITION BY LIST (team_id);
      CREATE TABLE docs_1 PARTITION OF docs (UNIQUE (id)) FOR VALUES IN (1);
      CREATE TABLE notes (id integer PRIMARY KEY, doc_id integer NOT NULL) PARTITION BY RANGE (id);
      CREATE TABLE notes_1 PARTITION OF notes (FOREIGN KEY (doc_id) REFERENCES docs_1 (id)) DEFAULT;`)
    expect(vias(source)).toEqual({})
    expect(modelIn(source, "Note")).toContain("two tenants can have the same key")
  })
}, [postgres])
