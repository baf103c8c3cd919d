import { Effect, Schema, Stream } from "effect"
import {
  type Audit,
  type Crypto,
  type CryptoError,
  Deploy,
  type DeployService,
  type DeploySummary,
  type ForeignKeyError,
  type Model,
  Plan,
  type QueryError,
  type StalePlan,
  type StoreService,
  type Tenancy,
  type TooManyDeletes,
  type ValidationError
} from "effect-picard"
import { expectTypeOf } from "vitest"
import { Deck, Mission, Ship } from "../support/fleet.ts"
import { errorsOf, needsOf, successOf } from "./exact.ts"
import type { Banned, Mailer } from "./library.ts"

declare const deploy: DeployService
declare const store: StoreService
declare const plan: Plan

type Read = QueryError | ValidationError
type Write = Read | ForeignKeyError

// A plan writes nothing, so it needs no performer.
needsOf(deploy.plan(Ship, [])).toEqualTypeOf<Tenancy | Crypto>()
needsOf(deploy.planAll([Deploy.step(Mission, [])])).toEqualTypeOf<Tenancy>()
errorsOf(deploy.plan(Mission, [])).toEqualTypeOf<Write>()
expectTypeOf(Schema.decodeUnknownSync(Plan)({})).toEqualTypeOf<Plan>()
// @ts-expect-error no such field
deploy.plan(Ship, [{ nmae: "a" }])

// Each option brings its own refusal.
errorsOf(deploy.apply(Mission, [], { plan })).toEqualTypeOf<Write | StalePlan>()
errorsOf(deploy.applyAll([Deploy.step(Mission, [])], { maxDeletes: 0 })).toEqualTypeOf<Write | TooManyDeletes>()
// @ts-expect-error a plan that may be missing would untie the deploy
deploy.apply(Mission, [], { plan: plan as Plan | undefined })

// An export needs the key only if it is asked for secrets.
successOf(deploy.export(Ship)).toEqualTypeOf<Array<Model.Document<typeof Ship>>>()
needsOf(deploy.export(Ship, { where: { name: "a" }, include: { decks: false } })).toEqualTypeOf<Tenancy>()
needsOf(deploy.export(Ship, { encrypted: true })).toEqualTypeOf<Tenancy | Crypto>()
needsOf(deploy.export(Mission, { encrypted: true })).toEqualTypeOf<Tenancy>()
errorsOf(Stream.runDrain(deploy.exportStream(Ship, { encrypted: true }))).toEqualTypeOf<Read | CryptoError>()
Effect.flatMap(deploy.export(Ship), (ships) => deploy.apply(Ship, ships))
// @ts-expect-error no such field
deploy.export(Ship, { where: { name: "a", nmae: "a" } })
// @ts-expect-error a reference is never nested
deploy.export(Ship, { include: { decks: { ship: true } } })

// A streamed deploy has the errors and requirements of its source and of its listener.
declare const source: Stream.Stream<{ name: string }, Banned>
declare const mail: (count: number) => Effect.Effect<void, "bounced", Mailer>
const streamed = deploy.applyStream(Mission, source, { onProgress: ({ records }) => mail(records) })
successOf(streamed).toEqualTypeOf<DeploySummary>()
errorsOf(streamed).toEqualTypeOf<Write | Banned | "bounced">()
needsOf(streamed).toEqualTypeOf<Tenancy | Mailer>()
needsOf(deploy.applyStream(Ship, source)).toEqualTypeOf<Tenancy | Audit | Crypto>()

needsOf(store.rekey(Ship, { onProgress: ({ rows }) => mail(rows) })).toEqualTypeOf<Tenancy | Crypto | Mailer>()
errorsOf(store.rekey(Deck)).toEqualTypeOf<Read>()

// @ts-expect-error no such option, even beside one that there is
deploy.apply(Mission, [], { maxDeletes: 0, dryRun: true })
// @ts-expect-error no such option
deploy.applyAll([], { maxDeletes: 0, dryRun: true })
// @ts-expect-error a streamed deploy takes no plan
deploy.applyStream(Mission, source, { maxDeletes: 0, plan })
