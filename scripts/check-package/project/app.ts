import { Effect, Schema } from "effect"
import { Column, Deploy, Field, Filter, Model } from "effect-picard"

export class Ship extends Model.table("ship", {
  id: Column.uuid.pipe(Field.primaryKey, Field.generated),
  organizationId: Column.uuid.pipe(Field.tenant),
  name: Schema.String.pipe(Field.lookup)
}) {}

export const app = Effect.gen(function*() {
  const { inserted, unchanged } = yield* (yield* Deploy).apply(Ship, [{ name: "Aurora" }])
  const ship = yield* (yield* Filter).one(Ship, { select: ["name"] })
  // @ts-expect-error the published types narrow to what was selected
  void ship.id
  return { inserted, unchanged, name: ship.name }
})
