import type { PgClient } from "@effect/sql-pg/PgClient"
import { type Effect, Schema, type Scope, Stream } from "effect"
import { type Audit, type Crypto, LargeObject, type Tenancy, Topic, Transaction } from "effect-picard"
import * as Copy from "effect-picard/copy"
import * as Replication from "effect-picard/replication"
import type { SqlClient } from "effect/sql/SqlClient"
import { Deck, Ship } from "../support/fleet.ts"
import { needsOf, successOf } from "./exact.ts"

const Docked = Topic.make("docked", Schema.Struct({ ship: Schema.String }))
needsOf(Topic.listen(Docked)).toEqualTypeOf<Tenancy | SqlClient | Scope.Scope>()
needsOf(Topic.publish(Topic.make("all", Schema.String, { shared: true }), "")).toEqualTypeOf<SqlClient>()
// @ts-expect-error: the payload has another type.
Topic.publish(Docked, { ship: 1 })

declare const work: Effect.Effect<5, never, Tenancy>
for (const run of [Transaction.run(work), work.pipe(Transaction.run), work.pipe(Transaction.run({ readOnly: true }))]) {
  successOf(run).toEqualTypeOf<5>()
  needsOf(run).toEqualTypeOf<Tenancy | SqlClient>()
}
// @ts-expect-error: there is no such level.
Transaction.run({ isolation: "snapshot" })

needsOf(LargeObject.create()).toEqualTypeOf<Tenancy | SqlClient>()

needsOf(Copy.write(Ship, [{ name: "Aurora" }])).toEqualTypeOf<PgClient | Tenancy | Audit | Crypto>()
// @ts-expect-error: a new ship needs a name.
Copy.write(Ship, Stream.make({ class: "tug" }))
const names = Stream.runCollect(Copy.read(Ship, { select: ["name"] }))
successOf(names).toEqualTypeOf<Array<{ readonly name: string }>>()
needsOf(names).toEqualTypeOf<PgClient | Tenancy>()
// @ts-expect-error: COPY has no includes.
Copy.read(Ship, { include: { decks: true } })

needsOf(Stream.runDrain(Replication.changes(Ship, "ships"))).toEqualTypeOf<PgClient | Tenancy | Crypto>()
needsOf(Stream.runDrain(Replication.changes(Deck, "decks"))).toEqualTypeOf<PgClient | Tenancy>()
