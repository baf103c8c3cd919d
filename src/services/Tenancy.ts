import * as Context from "effect/Context"

/** The tenant for whom calls run. It is read at each call, so it can be provided for each request. */
export class Tenancy extends Context.Service<Tenancy, {
  readonly tenant: string | number | bigint
  /** Set by `Layers.sharedRows`: calls are for the rows of no tenant, and `tenant` is empty. */
  readonly shared?: true
}>()("effect-picard/Tenancy") {}
