import { type Layer, Schema } from "effect"
import type { AllTenantsService, Crypto, DeployService, FilterService, StoreService, Tenancy } from "effect-picard"
import { AllTenants, Column, Field, Layers, Model } from "effect-picard"
import type { SqlClient } from "effect/sql/SqlClient"
import { Doc, Grant, Member, Recipient, Signature } from "../tenancy/models.ts"
import { needsOf, successOf } from "./exact.ts"

declare const filter: FilterService
declare const store: StoreService
declare const deploy: DeployService
declare const all: AllTenantsService

// A model that has its tenant through a parent needs the tenant in every call.
needsOf(filter.count(Recipient)).toEqualTypeOf<Tenancy>()
needsOf(filter.many(Signature)).toEqualTypeOf<Tenancy | Crypto>()
needsOf(filter.fragment(Signature)).toEqualTypeOf<Tenancy>()
needsOf(store.create(Recipient, { docId: "", name: "" })).toEqualTypeOf<Tenancy>()
needsOf(store.deleteMany(Signature, { where: { name: "" } })).toEqualTypeOf<Tenancy>()
needsOf(store.rekey(Signature)).toEqualTypeOf<Tenancy | Crypto>()
needsOf(deploy.export(Grant)).toEqualTypeOf<Tenancy>()

// Reading across tenants needs its own service, and no tenant.
needsOf(AllTenants.use((all) => all.many(Doc, { include: { recipients: true } }))).toEqualTypeOf<AllTenants>()
needsOf(all.many(Signature)).toEqualTypeOf<Crypto>()
successOf(all.one(Signature, { select: ["name"] })).toEqualTypeOf<{ readonly name: string; readonly $tenant: string }>()
successOf(all.one(Grant, { select: [] })).toEqualTypeOf<{ readonly $tenant: string | null }>()
// @ts-expect-error It is no part of the usual services.
const usual: Layer.Layer<AllTenants, never, SqlClient> = Layers.services
// @ts-expect-error It only reads.
all.create
// @ts-expect-error There is no such field.
all.many(Doc, { where: { title: "" } })

// A default that the application makes has the field's type, and lets an insert leave the field out.
store.create(Member, { name: "" })
// @ts-expect-error A number is no text.
Schema.String.pipe(Field.defaultWith(() => 1))

class User extends Model.table("user", {
  id: Column.integer.pipe(Field.primaryKey),
  hash: Schema.String.pipe(Field.hidden, Field.encrypted)
}) {}

// A hidden field is in a result, and needs the key, only if it is selected.
successOf(filter.byId(User, 1)).toEqualTypeOf<{ readonly id: number }>()
needsOf(filter.byId(User, 1)).toBeNever()
successOf(filter.byId(User, 1, { select: ["hash"] })).toEqualTypeOf<{ readonly hash: string }>()
needsOf(filter.byId(User, 1, { select: ["hash"] })).toEqualTypeOf<Crypto>()
successOf(store.create(User, { id: 1, hash: "" })).toEqualTypeOf<{ readonly id: number }>()
// @ts-expect-error An insert must give it.
store.create(User, { id: 1 })
