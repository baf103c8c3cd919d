import type { Effect } from "effect"
import { Schema } from "effect"
import type { Audit, Crypto, CryptoError, DeployService, QueryError, Tenancy, ValidationError } from "effect-picard"
import { Deploy, Field, Model } from "effect-picard"
import { expectTypeOf } from "vitest"
import { Mission, Ship } from "../support/fleet.ts"
import { errorsOf } from "./exact.ts"

declare const deploy: DeployService
declare const needsOf: <R>(effect: Effect.Effect<unknown, unknown, R>) => R

const exported = deploy.exportAll([Ship, Mission])
errorsOf(exported).toEqualTypeOf<QueryError | ValidationError>()
errorsOf(deploy.exportAll([Ship], { encrypted: true })).toEqualTypeOf<QueryError | ValidationError | CryptoError>()
expectTypeOf(needsOf(exported)).toEqualTypeOf<Tenancy>()

declare const records: Effect.Success<typeof exported>
expectTypeOf(needsOf(deploy.applyAll(records.steps, { order: "relations" }))).toEqualTypeOf<Tenancy | Audit | Crypto>()

const moved = deploy.exportAll([Ship, Mission], { keepIds: true })
declare const rows: Effect.Success<typeof moved>
expectTypeOf(needsOf(deploy.applyAll(rows.steps, { order: "relations" }))).toEqualTypeOf<Tenancy>()

const Country = Model.table("country", { code: Schema.String.pipe(Field.primaryKey) })
expectTypeOf(needsOf(deploy.apply(Model.verbatim(Country), [{ code: "FR" }]))).toEqualTypeOf<never>()

Deploy.step(Model.verbatim(Ship), [{ createdAt: "2020-01-01T00:00:00.000001Z" }])
// @ts-expect-error A verbatim row holds no collection.
Deploy.step(Model.verbatim(Ship), [{ decks: {} }])
// @ts-expect-error no such order
deploy.planAll([], { order: "any" })
// @ts-expect-error It exports every row.
deploy.exportAll([Ship], { where: {} })
