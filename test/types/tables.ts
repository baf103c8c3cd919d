import { type DateTime, Schema } from "effect"
import { Column, Field, type FilterService, Model, type StoreService, Tables, type Tenancy, Where } from "effect-picard"
import { expectTypeOf } from "vitest"
import { Doc } from "../tenancy/models.ts"
import { needsOf, successOf } from "./exact.ts"

declare const filter: FilterService
declare const store: StoreService

class Site extends Model.table(
  "site",
  {
    id: Column.integer.pipe(Field.primaryKey),
    day: Column.date.pipe(Field.primaryKey),
    at: Column.point,
    area: Schema.NullOr(Column.box),
    open: Column.tstzmultirange,
    flags: Column.bit(3).pipe(Field.generated)
  },
  { partitionBy: { method: "range", fields: ["day"] }, partitions: { rest: "default" } }
) {}

expectTypeOf<Site["at"]>().toEqualTypeOf<Column.Point>()
expectTypeOf<Site["open"]>().toEqualTypeOf<ReadonlyArray<Column.Range<DateTime.Utc>>>()
filter.many(Site, { where: { at: { x: 1, y: 2 }, open: Where.overlaps([{ lower: null, upper: null }]) } })
declare const now: DateTime.Utc
filter.many(Site, { where: { area: Where.contains({ x: 1, y: 2 }), open: Where.contains(now) } })
filter.many(Site, { where: { at: Where.containedBy({ center: { x: 0, y: 0 }, radius: 1 }) } })
// @ts-expect-error A box holds no number.
filter.many(Site, { where: { area: Where.contains(1) } })
// @ts-expect-error A point has two coordinates.
filter.many(Site, { where: { at: { x: 1 } } })
// @ts-expect-error A multirange keeps no empty range.
store.create(Site, { id: 1, day: "", at: { x: 1, y: 2 }, open: ["empty"] })

// A generated field of any type may be left out, and is in the result.
successOf(store.create(Site, { id: 1, day: "", at: { x: 1, y: 2 }, open: [] })).toHaveProperty("flags").toBeString()

// A moved model keeps its types, relations and requirements.
const Archived = Model.at(Doc, { schema: "archive" })
expectTypeOf(Archived).toEqualTypeOf<typeof Doc>()
needsOf(filter.many(Archived, { include: { recipients: true } })).toEqualTypeOf<Tenancy>()
// @ts-expect-error The option is `table`.
Model.at(Doc, { name: "old" })
// @ts-expect-error It takes a model.
Model.at("doc", { table: "old" })

successOf(Tables.addPartition(Site, "a", { from: { day: "2026-01-01" }, to: { day: null } })).toEqualTypeOf<boolean>()
// @ts-expect-error A day is a string.
Tables.addPartition(Site, "a", { from: { day: 1 }, to: { day: null } })
// @ts-expect-error There is no such field.
Tables.addPartition(Site, "a", { from: { month: "" }, to: { day: null } })
// @ts-expect-error A range has two ends.
Tables.addPartition(Site, "a", { from: { day: "" } })
// @ts-expect-error There is no such field.
Model.table("a", { id: Column.integer.pipe(Field.primaryKey) }, { partitionBy: { method: "hash", fields: ["key"] } })
// @ts-expect-error There is no such method.
Model.table("a", { id: Column.integer.pipe(Field.primaryKey) }, { partitionBy: { method: "key", fields: ["id"] } })
