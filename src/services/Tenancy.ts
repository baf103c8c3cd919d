import * as Context from "effect/Context"

/**
 * The tenant for whom calls run. It is read at each call, so it can be provided for each request. Write it with no type
 * argument: that is only there for the compiler to quote when a program lacks a tenant.
 */
export class Tenancy<_Fix = "Provide Layers.tenancy(id) or Layers.request"> extends Context.Service<Tenancy, {
  readonly tenant: string | number | bigint
  /** Set by `Layers.sharedRows`: calls are for the rows of no tenant, and `tenant` is empty. */
  readonly shared?: true
}>()("effect-picard/Tenancy") {}
