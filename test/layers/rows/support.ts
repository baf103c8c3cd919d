import { Effect, Redacted, Schema } from "effect"
import { Column, Field, Model, Relation } from "effect-picard"
import { connect } from "node:net"
import { base, named } from "../../deploy/helpers.ts"
import { execute, uniqueName } from "../../support/admin.ts"
import { TestSchema } from "../../support/postgres.ts"
import { listener, withPool } from "../connection/support.ts"

export class List extends Model.table("list", { ...named, note: Schema.NullOr(Schema.String) }) {
  static readonly relations = { cards: Relation.children(() => Card, { foreignKey: "listId", deleteOrphans: true }) }
}

export class Card extends Model.table("card", {
  ...base,
  listId: Column.uuid.pipe(Field.lookup),
  name: Schema.String.pipe(Field.lookup),
  position: Column.integer.pipe(Field.default(0))
}) {
  static readonly relations = { list: Relation.belongsTo(() => List, { foreignKey: "listId", required: true }) }
}

/** For tables that tests make by hand, with an integer key that the database makes. */
export const counted = {
  id: Column.integer.pipe(Field.primaryKey, Field.generated),
  organizationId: Column.uuid.pipe(Field.tenant),
  name: Schema.String.pipe(Field.lookup)
}

/** Runs an effect on a pool whose role has only `grants` on the schema's tables, and nothing on its sequences. */
export const asRole = (grants = "SELECT, INSERT, UPDATE, DELETE", options = {}) =>
  Effect.fnUntraced(function*(effect) {
    const { adminUrl, name: schema } = yield* TestSchema
    const role = uniqueName()
    yield* Effect.acquireRelease(
      execute(
        adminUrl,
        `CREATE ROLE ${role} LOGIN PASSWORD '${role}'`,
        `GRANT USAGE ON SCHEMA ${schema} TO ${role}`,
        `GRANT ${grants} ON ALL TABLES IN SCHEMA ${schema} TO ${role}`
      ),
      () => Effect.orDie(execute(adminUrl, `DROP OWNED BY ${role}`, `DROP ROLE ${role}`))
    )
    return yield* withPool({ username: role, password: Redacted.make(role), ...options })(effect)
  })

/** A proxy to the test's server. `trips(effect)` gives how often a client spoke after the server had. */
export const counting = Effect.gen(function*() {
  const target = new URL((yield* TestSchema).url)
  let count = 0
  const port = yield* listener((client) => {
    const server = connect(Number(target.port || 5432), target.hostname).on("error", () => {})
    let answered = true
    client.setNoDelay().on("close", () => server.destroy()).on("data", (chunk) => {
      if (answered) count++
      answered = false
      server.write(chunk)
    })
    server.setNoDelay().on("close", () => client.destroy()).on("data", (chunk) => {
      answered = true
      client.write(chunk)
    })
  })
  return {
    options: { host: "127.0.0.1", port, ssl: false, maxConnections: 1 },
    trips: (effect) =>
      Effect.suspend(() => {
        const before = count
        return Effect.map(effect, () => count - before)
      })
  }
})

export const trigger = (table, when, body, name = `${table}_trigger`) => [
  `CREATE FUNCTION ${name}() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN ${body} END $$`,
  `CREATE TRIGGER ${name} ${when} ON ${table} FOR EACH ROW EXECUTE FUNCTION ${name}()`
]
