// Run by stream.test.ts, in a process with a small heap.
import { Effect, Schema, Stream } from "effect"
import { Column, Field, Filter, Layers, Model, Relation } from "../../src/index.ts"

class Alarm extends Model.table("alarm", { id: Column.integer.pipe(Field.primaryKey), readingId: Column.integer }) {}

class Reading extends Model.table("reading", { id: Column.integer.pipe(Field.primaryKey), note: Schema.String }) {
  static readonly relations = { alarms: Relation.children(() => Alarm, { foreignKey: "readingId" }) }
}

const totals = await Filter.use((filter) =>
  Stream.runFold(
    filter.stream(Reading, { include: { alarms: true } }),
    () => ({ rows: 0, idSum: 0, alarms: 0 }),
    ({ alarms, idSum, rows }, row) => ({ rows: rows + 1, idSum: idSum + row.id, alarms: alarms + row.alarms.length })
  )
).pipe(Effect.provide(Layers.filter), Effect.provide(Layers.postgresConfig()), Effect.runPromise)

process.stdout.write(JSON.stringify(totals))
