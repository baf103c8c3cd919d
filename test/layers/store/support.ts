import { Effect, Schema } from "effect"
import { Column, Field, Model, Relation } from "effect-picard"
import { query } from "../../support/harness.ts"

export const owned = {
  id: Column.uuid.pipe(Field.primaryKey, Field.generated),
  organizationId: Column.uuid.pipe(Field.tenant)
}

export const uuid = (n: number) => `00000000-0000-4000-9000-${String(n).padStart(12, "0")}`

/** The first column of a query's rows. */
export const column = (text, parameters = []) =>
  Effect.map(query(text, parameters), (rows) => rows.map((row) => Object.values(row)[0]))

/** The tag of the error that `effect` fails with, and for a `QueryError` its reason. */
export const outcome = (effect) =>
  Effect.match(effect, { onSuccess: () => "ok", onFailure: (error) => error.reason?._tag ?? error._tag ?? error })

export const paths = (effect) =>
  Effect.map(Effect.flip(effect), (error) => error.issues?.map(({ path }) => path) ?? error)

/** Ends once another connection waits for a lock that this one holds. It needs the real clock. */
export const untilBlocking = Effect.gen(function*() {
  const waiting = "SELECT 1 FROM pg_locks WHERE NOT granted AND pg_backend_pid() = ANY (pg_blocking_pids(pid))"
  while ((yield* query(waiting)).length === 0) yield* Effect.sleep(5)
})

export class Part extends Model.table("part", {
  ...owned,
  name: Schema.NonEmptyString.pipe(Field.lookup),
  code: Schema.NullOr(Schema.String).pipe(Field.unique),
  colour: Schema.NullOr(Schema.String).pipe(Field.default("grey")),
  stock: Column.integer.check(Schema.isGreaterThanOrEqualTo(0)).pipe(Field.default(1)),
  hits: Column.integer.pipe(Field.default(0))
}) {}

export class Folder extends Model.table("folder", {
  ...owned,
  name: Schema.String.pipe(Field.lookup),
  parentId: Schema.NullOr(Column.uuid),
  deletedAt: Schema.NullOr(Column.timestamptz).pipe(Field.deletedAt)
}) {
  static readonly relations = {
    parent: Relation.belongsTo(() => Folder, { foreignKey: "parentId" }),
    folders: Relation.children(() => Folder, { foreignKey: "parentId", deleteOrphans: true }),
    notes: Relation.children(() => Note, { foreignKey: "folderId", deleteOrphans: true })
  }
}

export class Note extends Model.table("note", {
  ...owned,
  folderId: Column.uuid.pipe(Field.lookup),
  name: Schema.String.pipe(Field.lookup),
  deletedAt: Schema.NullOr(Column.timestamptz).pipe(Field.deletedAt)
}) {
  static readonly relations = {
    folder: Relation.belongsTo(() => Folder, { foreignKey: "folderId", required: true }),
    pins: Relation.children(() => Pin, { foreignKey: "noteId", deleteOrphans: true })
  }
}

export class Pin extends Model.table("pin", { ...owned, noteId: Column.uuid, name: Schema.String }) {}
