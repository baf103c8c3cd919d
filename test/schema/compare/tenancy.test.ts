import { expect } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Column, Field, Model, Relation, Tables } from "effect-picard"
import { suite } from "../../support/harness.ts"
import { run } from "../support.ts"

const id = Column.integer.pipe(Field.primaryKey)
const org = Column.integer.pipe(Field.tenant)

/** A model whose `upId` refers to `parent`. */
const under = (name, parent, options = {}, upId: Schema.Top = Column.integer) =>
  Object.assign(Model.table(name, { id, upId }, options), {
    relations: { up: Relation.belongsTo(() => parent, { foreignKey: "upId" }) }
  })

const lines = (models, options = {}) =>
  Effect.map(
    Tables.check(models, options),
    (findings) =>
      findings.filter(({ message }) => message.includes("tenant")).map((f) => `${f.severity} ${f.table}: ${f.message}`)
  )

const matching = (...patterns) => patterns.map((pattern) => expect.stringMatching(pattern))

suite("check of tenancy", [], (test) => {
  test("warns of open tables under a tenant's, through nullable keys and chains", function*() {
    const Doc = Model.table("doc", { id, org })
    const Part = under("part", Doc, {}, Schema.NullOr(Column.integer))
    const models = [Doc, Part, under("mark", Part)]
    yield* Tables.create(models)
    expect(yield* lines(models)).toEqual(matching(
      /^warning part: its rows belong to rows of doc, but .* Set tenantVia: "up".* is NULL\.$/,
      /^warning mark: its rows belong to rows of doc, through part, .* part needs a tenant too\.$/
    ))
  })

  test("is content with tenantVia, and warns of an open table below it", function*() {
    const Doc = Model.table("doc", { id, org })
    const Part = under("part", Doc, { tenantVia: "up" })
    const models = [Doc, Part, under("mark", Part, { tenantVia: "up" })]
    yield* Tables.create(models)
    expect(yield* Tables.check(models, { shared: true })).toEqual([])
    expect(yield* lines([Doc, Part, under("mark", Part)])).toEqual(matching(/^warning mark: .* rows of part, but/))
  })

  test("follows a key that only the parent's model declares", function*() {
    const Part = Model.table("part", { id, docId: Column.integer })
    const Doc = Model.table("doc", { id: id.pipe(Field.generated), org })
    Doc.relations = { parts: Relation.children(() => Part, { foreignKey: "docId" }) }
    yield* Tables.create([Doc, Part])
    expect(yield* lines([Doc, Part])).toEqual(matching(/^warning part: .*belongsTo for \(doc_id\) to doc .* tenantVia/))
  })

  test("follows keys that only the database has, through partitions and tables with no model", function*() {
    yield* run(
      "CREATE TABLE doc (id integer PRIMARY KEY, org integer NOT NULL)",
      "CREATE TABLE folder (id integer PRIMARY KEY, org integer NOT NULL)",
      "CREATE TABLE part (id integer PRIMARY KEY, doc_id integer) PARTITION BY RANGE (id)",
      "CREATE TABLE part_rest PARTITION OF part (FOREIGN KEY (doc_id) REFERENCES doc) DEFAULT",
      "CREATE TABLE mark (id integer PRIMARY KEY, part_id integer REFERENCES part, up_id integer REFERENCES mark)",
      "CREATE TABLE tab (id integer PRIMARY KEY, folder_id integer REFERENCES folder)"
    )
    const models = [Model.table("doc", { id, org }), Model.table("mark", { id }), Model.table("tab", { id })]
    expect(yield* lines(models)).toEqual(matching(/^warning mark: .* of doc, through part,/, /^warning tab: .* folder/))
  })

  test("lists the tables that all tenants share only on request", function*() {
    yield* run(
      "CREATE TABLE team (id integer PRIMARY KEY)",
      "CREATE TABLE country (id integer PRIMARY KEY)",
      "CREATE TABLE doc (id integer PRIMARY KEY, org integer NOT NULL REFERENCES team)"
    )
    const models = [Model.table("doc", { id, org }), Model.table("team", { id }), Model.table("country", { id })]
    expect(yield* Tables.check(models)).toEqual([])
    expect(yield* lines(models, { shared: true })).toEqual(
      matching(/^warning team: .*mark its key as Field\.tenant/, /^warning country: .*all tenants share its rows\.$/)
    )
    expect((yield* Effect.flip(Tables.check(models, { shared: "yes" }))).message).toMatch(/^options\.shared/)
  })

  test("fails on a tenantVia parent until a whole index keeps its key unique across tenants", function*() {
    yield* run(
      "CREATE TABLE doc (id integer, org integer, PRIMARY KEY (org, id))",
      "CREATE UNIQUE INDEX ON doc (id) WHERE org > 0",
      "CREATE INDEX ON doc (id)",
      "CREATE TABLE part (id integer NOT NULL, up_id integer NOT NULL) PARTITION BY RANGE (id)",
      "CREATE TABLE part_rest PARTITION OF part DEFAULT",
      // It is invalid until each partition's is attached.
      "CREATE UNIQUE INDEX ON ONLY part (id)",
      "CREATE TABLE mark (id integer PRIMARY KEY, up_id integer NOT NULL)"
    )
    const Part = under("part", Model.table("doc", { id, org }), { tenantVia: "up" })
    const Mark = under("mark", Part, { tenantVia: "up" })
    expect(yield* lines([Mark])).toEqual(
      matching(
        /^error mark: .*give part a unique index on \(id\)/,
        /^error part: .*give doc a unique index on \(id\)/,
        /^error mark: the foreign key .* outlive their parent/
      )
    )
    yield* run(
      "CREATE UNIQUE INDEX ON doc (id)",
      "CREATE UNIQUE INDEX ON part (id)",
      "ALTER TABLE mark ADD FOREIGN KEY (up_id) REFERENCES part (id)"
    )
    expect(yield* lines([Mark])).toEqual([])
  })

  test("fails on open children of a key that two tenants can both choose", function*() {
    yield* run(
      "CREATE TABLE page (org integer, slug text, PRIMARY KEY (org, slug))",
      "CREATE TABLE block (id integer PRIMARY KEY, slug text NOT NULL)"
    )
    const Block = Model.table("block", { id, slug: Column.text })
    const Page = Model.table("page", { org, slug: Column.text.pipe(Field.primaryKey) })
    Page.relations = { blocks: Relation.children(() => Block, { foreignKey: "slug", deleteOrphans: true }) }
    const [error, warning] = matching(/^error block: its rows name a row of page by \(slug\) alone/, /^warning block/)
    expect(yield* lines([Page, Block])).toEqual([error, warning])
    yield* run("CREATE UNIQUE INDEX by_slug ON page (slug)")
    expect(yield* lines([Page, Block])).toEqual([warning])
  })
})
