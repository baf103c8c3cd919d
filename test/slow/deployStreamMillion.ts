// Run by deployStream.test.ts, in a process with a small heap.
import { Effect, Schema, Stream } from "effect"
import { SqlClient } from "effect/sql/SqlClient"
import { Column, Deploy, Field, Layers, Model, Relation, Tables } from "../../src/index.ts"

class Part extends Model.table("part", {
  id: Column.uuid.pipe(Field.primaryKey, Field.generated),
  tenant: Schema.String.pipe(Field.tenant),
  code: Schema.String.pipe(Field.lookup),
  note: Schema.String,
  kitId: Schema.NullOr(Column.uuid)
}) {
  static readonly relations = {
    kit: Relation.belongsTo(() => Part, { foreignKey: "kitId", keyMapping: "code", required: true })
  }
}

const count = Number(process.argv[2])

/** Now and then a part names the last of the stream. */
const part = (i) => ({ code: `p${i}`, note: `${"x".repeat(100)}${i}`, kit: i % 100_000 === 0 ? `p${count - 1}` : null })

/** The rows that the transaction has looked at so far, which is a measure of work that no other load disturbs. */
const visited = SqlClient.use((sql) =>
  sql`SELECT (seq_tup_read + idx_tup_fetch)::float8 AS n FROM pg_stat_xact_user_tables WHERE relid = 'part'::regclass`
)

const result = await Effect.gen(function*() {
  yield* Tables.create([Part])
  const deploy = yield* Deploy
  let last
  const { inserted } = yield* deploy.applyStream(Part, Stream.map(Stream.range(0, count - 1), part), {
    onProgress: ({ records }) => Effect.map(visited, ([{ n }]) => last = { records, visited: n })
  })
  return { inserted, ...last }
}).pipe(
  Effect.provide([Layers.deploy, Layers.tenancy("new")]),
  Effect.provide(Layers.postgresConfig()),
  Effect.runPromise
)

process.stdout.write(JSON.stringify(result))
