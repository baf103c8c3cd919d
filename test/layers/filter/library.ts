import { Effect, Schema } from "effect"
import { Column, Field, Filter, Model, Relation } from "effect-picard"
import { expect } from "vitest"
import { query, tenantA, tenantB } from "../../support/harness.ts"

const common = {
  id: Column.integer.pipe(Field.primaryKey),
  tenant: Column.uuid.pipe(Field.tenant),
  deletedAt: Schema.NullOr(Column.timestamptz).pipe(Field.deletedAt)
}

export class Author extends Model.table("author", {
  ...common,
  name: Schema.NonEmptyString,
  country: Schema.NullOr(Schema.String),
  mentorId: Schema.NullOr(Column.integer),
  secret: Schema.NullOr(Schema.String).pipe(Field.encrypted)
}) {
  static readonly relations = {
    mentor: Relation.belongsTo(() => Author, { foreignKey: "mentorId" }),
    pupils: Relation.children(() => Author, { foreignKey: "mentorId" }),
    books: Relation.children(() => Book, { foreignKey: "authorId" }),
    byTitle: Relation.children(() => Book, { foreignKey: "authorId", keyMapping: "title" }),
    pupilsBooks: Relation.children(() => Book, { groupingCriteria: { "author.mentorId": "id" } }),
    localBooks: Relation.children(() => Book, { groupingCriteria: { authorId: "id", country: "country" } }),
    profile: Relation.child(() => Profile, { foreignKey: "authorId" })
  }
}

export class Profile extends Model.table("profile", { ...common, authorId: Column.integer, motto: Schema.String }) {}

export class Book extends Model.table("book", {
  ...common,
  title: Schema.String,
  authorId: Schema.NullOr(Column.integer),
  country: Schema.NullOr(Schema.String),
  pages: Schema.NullOr(Column.integer),
  price: Schema.NullOr(Column.numeric),
  sold: Schema.NullOr(Column.bigint),
  inPrint: Schema.NullOr(Schema.Boolean),
  issuedAt: Schema.NullOr(Column.timestamptz),
  formats: Schema.NullOr(Column.array(Schema.String)),
  facts: Schema.NullOr(Column.jsonb(Schema.Json))
}) {
  static readonly relations = {
    author: Relation.belongsTo(() => Author, { foreignKey: "authorId" }),
    tags: Relation.manyToMany(() => Tag, { through: () => BookTag, from: "bookId", to: "tagId" })
  }
}

export class Tag extends Model.table("tag", { ...common, name: Schema.String }) {
  static readonly relations = {
    books: Relation.manyToMany(() => Book, { through: () => BookTag, from: "tagId", to: "bookId" })
  }
}

export class BookTag extends Model.table("book_tag", { ...common, bookId: Column.integer, tagId: Column.integer }) {}

export const A = `'${tenantA}'`
export const B = `'${tenantB}'`

const shared = `id integer PRIMARY KEY, tenant uuid NOT NULL DEFAULT ${A}, deleted_at timestamptz`

/** Several statements in one round trip. */
export const run = (statements) => query(`DO $run$ BEGIN ${statements}; END $run$`)

/** Made by hand and with no foreign keys, so that a row can point anywhere. New rows belong to tenant A. */
export const tables = run(`
  CREATE TABLE author (${shared}, name text NOT NULL, country text, mentor_id integer, secret text);
  CREATE TABLE profile (${shared}, author_id integer NOT NULL, motto text NOT NULL);
  CREATE TABLE book (${shared}, title text NOT NULL, author_id integer, country text, pages integer, price numeric,
    sold bigint, in_print boolean, issued_at timestamptz, formats text[], facts jsonb);
  CREATE TABLE tag (${shared}, name text NOT NULL);
  CREATE TABLE book_tag (${shared}, book_id integer NOT NULL, tag_id integer NOT NULL)`)

/** Ann taught Bob, who taught Cy. Ann wrote books 1 to 3, Bob wrote 4, and nobody wrote 5. Gives the `Filter`. */
export const library = Effect.andThen(
  tables,
  run(`
  INSERT INTO author (id, name, country, mentor_id) VALUES (1, 'Ann', 'NO', NULL), (2, 'Bob', NULL, 1), (3, 'Cy', 'NO', 2);
  INSERT INTO profile (id, author_id, motto) VALUES (1, 1, 'Onward'), (2, 2, 'Back');
  INSERT INTO book (id, title, author_id, country, pages, price, sold, in_print, issued_at, formats, facts) VALUES
    (3, 'a_b', 1, 'SE', 200, 0.20, 1, true, '2022-01-01Z', '{}', '{"rank": "high", "note": null}'),
    (1, 'Alpha', 1, 'NO', 100, 0.10, 9007199254740993, true, '2020-01-01Z', '{paper,audio}',
      '{"rank": 1, "prizes": ["gold", "oak"], "press": {"city": "Oslo"}}'),
    (5, '', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL),
    (2, '100% axb', 1, 'NO', 200, 10.05, 1, false, '2021-01-01Z', '{paper}', '{"rank": 10, "prizes": []}'),
    (4, 'back\\slash', 2, NULL, 0, 0, 0, false, '2023-01-01Z', '{"a,b"}', '{}');
  INSERT INTO tag (id, name) VALUES (1, 'sea'), (2, 'war'), (3, 'unused');
  INSERT INTO book_tag (id, book_id, tag_id) VALUES (1, 1, 1), (2, 1, 2), (3, 2, 1)`)
).pipe(Effect.andThen(Filter))

export const idsOf = (rows) => rows.map((row) => row.id)

/** The ids that `where` matches, in order. */
export const matching = (model, where, request = {}) =>
  Filter.use((filter) => filter.many(model, { where, select: ["id"], orderBy: { id: "asc" }, ...request }))
    .pipe(Effect.map(idsOf))

/** Checks each `[where, ids]`. */
export const expectMatches = (model, cases) =>
  Effect.forEach(
    cases,
    ([where, ids], i) => Effect.map(matching(model, where), (found) => expect(found, `case ${i}`).toEqual(ids))
  )

/** Checks that `call` fails with a `ValidationError` whose message matches. */
export const expectRefusal = (call, message) =>
  Effect.map(Effect.flip(call), (error) => {
    expect(error.message).toMatch(message)
    expect(error._tag).toBe("ValidationError")
  })
