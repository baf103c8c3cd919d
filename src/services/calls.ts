/**
 * The errors and requirements of a call, which follow from the models that it reaches. Nobody passes `Now`: a
 * conditional type loses its alias, so editors and compile errors show the effect with its errors and requirements.
 */
import type * as Effect from "effect/Effect"
import type { CryptoError, ForeignKeyError, QueryError, StaleModel, ValidationError } from "../errors.ts"
import type { Closure, Neighbours, Reads, Touches } from "../model/request/reach.ts"
import type { FieldWith, HooksOf, IfTenant } from "../model/shapes.ts"
import type { Audit } from "./Audit.ts"
import type { Crypto } from "./Crypto.ts"
import type { Tenancy } from "./Tenancy.ts"

/** `T` if any of the models `M` has a field with one of the roles `R`. */
export type IfAny<M, R, T> = M extends unknown ? [FieldWith<M, R>] extends [never] ? never : T : never

type HookEffect<M, Name> = M extends unknown
  ? HooksOf<M>[Name & keyof HooksOf<M>] extends infer Hook ? Hook extends (...args: never) => infer E ? E : never
  : never
  : never

type HookError<M, Name> = Effect.Error<HookEffect<M, Name>>
type HookNeeds<M, Name> = Effect.Services<HookEffect<M, Name>>

/** The errors that come from what a request was found to read. */
export type ReadError<Found> = Found extends Reads<infer M, infer K>
  ? ([K & FieldWith<M, "encrypted">] extends [never] ? never : CryptoError) | HookError<M, "afterSelect">
  : never

export type ReadNeeds<Found> = Found extends Touches<infer M> ? IfTenant<M, Tenancy>
  : Found extends Reads<infer M, infer K>
    ? ([K & FieldWith<M, "encrypted">] extends [never] ? never : Crypto) | HookNeeds<M, "afterSelect">
  : never

/** A read of what `Found` says, with `E` as its own errors. */
export type Read<A, Found, E = never, Now = true> = Now extends true ? Effect.Effect<
    A,
    E | QueryError | ValidationError | ReadError<Found>,
    ReadNeeds<Found>
  >
  : never

export type Inserts = "beforeInsert" | "afterInsert"
export type Updates = "beforeUpdate" | "afterUpdate"
export type Deletes = "beforeDelete" | "afterDelete"

type Stamping = "createdBy" | "updatedBy"

/** A shared model needs the tenant if a row that it refers to has one. */
export type TenancyFor<M> = [IfTenant<M, true>] extends [never]
  ? IfTenant<Closure<Neighbours<M, "parents">, "parents">, Tenancy>
  : Tenancy

/** An insert or update of rows of the models `M`, on which the hooks `H` run. */
export type Write<A, M, H, E = never, R = never, Now = true> = Now extends true ? Effect.Effect<
    A,
    E | QueryError | ValidationError | ForeignKeyError | IfAny<M, "encrypted", CryptoError> | HookError<M, H>,
    | R
    | TenancyFor<M>
    | IfAny<M, [H & Inserts] extends [never] ? "updatedBy" : Stamping, Audit>
    | IfAny<M, "encrypted", Crypto>
    | HookNeeds<M, H>
  >
  : never

export type Stale<M> = IfAny<M, "version", StaleModel>

/** The models among `M` that have one of the hooks `H`, which get whole rows. */
type Hooked<M, H> = M extends unknown ? [keyof HooksOf<M> & H] extends [never] ? never : M : never

export type SoftDeleted<M> = M extends unknown ? IfAny<M, "deletedAt", M> : never

/** A delete or a restore of rows of the models `M`, which reads no encrypted field but for a hook. */
export type Removal<A, M, H, Found, E = never, Stamped = SoftDeleted<M>, Now = true, R = never> = Now extends true ?
  Effect.Effect<
    A,
    | E
    | QueryError
    | ValidationError
    | ForeignKeyError
    | IfAny<Hooked<M, H>, "encrypted", CryptoError>
    | HookError<M, H>,
    | R
    | ReadNeeds<Found | Touches<M>>
    | IfAny<Stamped, "updatedBy", Audit>
    | IfAny<Hooked<M, H>, "encrypted", Crypto>
    | HookNeeds<M, H>
  >
  : never
