import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { QueryError, ValidationError } from "../../errors.ts"
import { tableOf } from "../../model/describe/describe.ts"
import type { Any } from "../../model/shapes.ts"
import * as Tables from "../schema/Tables.ts"

/** The tenants that have rows. */
export interface FoundTenants {
  readonly tenants: ReadonlyArray<string>
  /** Whether a table whose key is the tenant lists them all. If none does, there may be tenants with no row yet. */
  readonly complete: boolean
}

const isKeyedByTenant = (model: Any): boolean => {
  const { key, tenant } = tableOf(model)
  return tenant !== undefined && key.includes(tenant)
}

/**
 * Give it all the models, as a new tenant may have no row yet in the tables that are deployed. Like `Tables.tenants`,
 * it fails under row-level security unless the role bypasses it.
 */
export const findTenants = (
  models: ReadonlyArray<Any>
): Effect.Effect<FoundTenants, QueryError | ValidationError, SqlClient> =>
  Effect.gen(function*() {
    const tenants = yield* Tables.tenants(models)
    const listed = new Set(yield* Tables.tenants(models.filter(isKeyedByTenant)))
    return { tenants, complete: models.some(isKeyedByTenant) && tenants.every((tenant) => listed.has(tenant)) }
  })
