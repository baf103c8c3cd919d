import { Effect, Schema } from "effect"
import { Column, Field, Layers, Model, Relation, Tables } from "effect-picard"
import { randomUUID } from "node:crypto"
import { query } from "../../support/harness.ts"

const id = Column.integer.pipe(Field.primaryKey)
const teamId = Schema.String.pipe(Field.tenant)

export class Team extends Model.table("team", { id: Schema.String.pipe(Field.primaryKey, Field.tenant) }) {}

export class Role
  extends Model.table("role", { id, teamId: Schema.NullOr(Schema.String).pipe(Field.tenant) }, { sharedRows: true })
{}

export class Folder extends Model.table("folder", { id, teamId, parentId: Schema.NullOr(Column.integer) }) {}

export class Doc extends Model.table("doc", {
  id,
  teamId,
  deletedAt: Schema.NullOr(Column.timestamptz).pipe(Field.deletedAt)
}) {}

export class Recipient extends Model.table("recipient", { id, docId: Column.integer }, { tenantVia: "doc" }) {
  static readonly relations = { doc: Relation.belongsTo(() => Doc, { foreignKey: "docId" }) }
}

export class Signature extends Model.table("signature", { id, recipientId: Column.integer }, { tenantVia: "to" }) {
  static readonly relations = { to: Relation.belongsTo(() => Recipient, { foreignKey: "recipientId" }) }
}

export const models = [Team, Role, Folder, Doc, Recipient, Signature]

export const run = (...statements) => Effect.forEach(statements, (text) => query(text))

/**
 * Tables with keys that no model declares, and a `tenantVia` that the database does not know. Tenant `a` has the ids
 * from 1 and `b` those from 101, but their folders have the same. Large objects belong to the whole database, so each
 * test has tenants of its own.
 */
export const office = Effect.gen(function*() {
  const [a, b] = [`a-${randomUUID()}`, `b-${randomUUID()}`]
  yield* run(
    "CREATE TABLE team (id text PRIMARY KEY)",
    "CREATE TABLE role (id int PRIMARY KEY, team_id text)",
    `CREATE TABLE folder (id int, team_id text REFERENCES team, parent_id int, PRIMARY KEY (team_id, id),
      FOREIGN KEY (team_id, parent_id) REFERENCES folder (team_id, id) ON DELETE RESTRICT)`,
    `CREATE TABLE doc (id int PRIMARY KEY, team_id text NOT NULL REFERENCES team, deleted_at timestamptz,
      folder_id int, role_id int REFERENCES role ON DELETE CASCADE, FOREIGN KEY (team_id, folder_id) REFERENCES folder (team_id, id))`,
    "CREATE TABLE recipient (id int PRIMARY KEY, doc_id int NOT NULL REFERENCES doc)",
    "CREATE TABLE signature (id int PRIMARY KEY, recipient_id int NOT NULL)",
    "INSERT INTO role VALUES (0, NULL)"
  )
  for (const [team, base] of [[a, 0], [b, 100]]) {
    const seven = `FROM generate_series(${base + 1}, ${base + 7}) n`
    yield* run(
      `INSERT INTO team VALUES ('${team}')`,
      `INSERT INTO role VALUES (${base + 1}, '${team}')`,
      `INSERT INTO folder SELECT n, '${team}', nullif(n / 2, 0) FROM generate_series(1, 15) n`,
      `INSERT INTO doc SELECT n, '${team}', CASE WHEN n % 2 = 0 THEN now() END, 1, n % 2 * ${base + 1} ${seven}`,
      `INSERT INTO recipient SELECT n, n ${seven}`,
      `INSERT INTO signature SELECT n, n ${seven}`
    )
  }
  const asA = Effect.provide(Layers.tenancy(a))
  return { a, b, asA, erase: (options = {}, all = models) => asA(Tables.erase(all, { confirm: a, ...options })) }
})

/** Every stored row, as text, with the transaction that wrote it. */
export const dump = (...more) =>
  query(
    `${
      ["team", "role", "folder", "doc", "recipient", "signature", ...more]
        .map((table) => `SELECT '${table}' || t::text || t.xmin::text AS line FROM ${table} t`).join(" UNION ALL ")
    } ORDER BY 1`
  ).pipe(Effect.map((rows) => rows.map(({ line }) => line)))

/** The lines of a dump that are not tenant `a`'s. */
export const withoutA = (lines) => lines.filter((line) => !/[(,]a-|^(recipient|signature)\(\d,/.test(line))
