import { Context, Data, Effect, Schema } from "effect"
import { Column, Field, Model, Relation } from "effect-picard"

export class Mailer extends Context.Service<Mailer, { send: Effect.Effect<void> }>()("Mailer") {}
export class Banned extends Data.TaggedError("Banned") {}

const id = Column.uuid.pipe(Field.primaryKey, Field.generated)
const tenantId = Column.uuid.pipe(Field.tenant)

/** Shared by all tenants. */
export class Genre extends Model.table("genre", { code: Column.text.pipe(Field.primaryKey), label: Column.text }) {
  static readonly relations = { books: Relation.children(() => Book, { foreignKey: "genreCode" }) }
}

export class Author extends Model.table("author", {
  id: id.pipe(Schema.brand("AuthorId")),
  tenantId,
  name: Schema.String.pipe(Field.lookup).check(Schema.isMinLength(1)),
  mentorId: Schema.NullOr(Column.uuid),
  deletedAt: Schema.NullOr(Column.timestamptz.pipe(Field.deletedAt))
}) {
  static readonly relations = {
    mentor: Relation.belongsTo(() => Author, { foreignKey: "mentorId", keyMapping: "name" }),
    books: Relation.children(() => Book, { foreignKey: "authorId", deleteOrphans: true }),
    account: Relation.child(() => Account, { foreignKey: "authorId" })
  }
}

export class Account extends Model.table("account", {
  id,
  tenantId,
  authorId: Column.uuid,
  iban: Schema.NullOr(Schema.String.pipe(Field.encrypted, Schema.brand("Iban"))),
  updatedById: Column.uuid.pipe(Field.updatedBy)
}) {}

export class Book extends Model.table("book", {
  id,
  tenantId,
  authorId: Column.uuid.pipe(Field.lookup),
  title: Schema.String.pipe(Field.lookup),
  genreCode: Schema.NullOr(Column.text),
  state: Schema.Literals(["draft", "sold"]).pipe(Field.default("draft")),
  pages: Column.integer,
  copies: Column.bigint.pipe(Field.default(0n)),
  price: Schema.NullOr(Column.numeric),
  keywords: Column.array(Column.text).pipe(Field.default([])),
  version: Column.integer.pipe(Field.version)
}) {
  static readonly relations = {
    author: Relation.belongsTo(() => Author, { foreignKey: "authorId", required: true }),
    genre: Relation.belongsTo(() => Genre, { foreignKey: "genreCode" }),
    tags: Relation.manyToMany(() => Tag, { through: () => BookTag, from: "bookId", to: "tagId", keyMapping: "name" })
  }
}

export class Tag extends Model.table(
  "tag",
  { id, tenantId, name: Column.text.pipe(Field.lookup) },
  {
    hooks: {
      beforeInsert: (rows) =>
        rows.some((row) => row.name === "x") ? Effect.fail(new Banned()) : Effect.succeed(rows.map((row) => row)),
      afterDelete: () => Mailer.use((mailer) => mailer.send)
    }
  }
) {}

export class BookTag extends Model.table("book_tag", {
  tenantId,
  bookId: Column.uuid.pipe(Field.primaryKey),
  tagId: Column.uuid.pipe(Field.primaryKey)
}) {}
