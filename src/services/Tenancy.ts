import * as Context from "effect/Context"

/** The tenant for whom calls run. It is read at each call, so it can be provided for each request. */
export class Tenancy extends Context.Service<Tenancy, {
  readonly tenant: string | number | bigint
}>()("effect-picard/Tenancy") {}
