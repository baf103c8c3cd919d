import * as Layer from "effect/Layer"
import { SqlClient } from "effect/sql/SqlClient"
import { AllTenants, type AllTenantsService } from "../../services/AllTenants.ts"
import { asPublic, methodsOf } from "../connection/methods.ts"
import { byIdInAll } from "./byId.ts"
import { aggregate, count, estimate, exists } from "./figures.ts"
import type { InnerFilter } from "./layer.ts"
import { first, many, manyWithTotal, one, page, stream } from "./rows.ts"

export interface InnerAllTenants extends Omit<InnerFilter, "byId" | "fragment" | "raw" | "toSql"> {
  readonly byId: InnerFilter["one"]
}

const make = (sql: SqlClient): InnerAllTenants => {
  const { reading, streaming } = methodsOf(sql, "AllTenants", "across")
  return {
    many: reading("many", many),
    manyWithTotal: reading("manyWithTotal", manyWithTotal),
    one: reading("one", one),
    first: reading("first", first),
    byId: reading("byId", byIdInAll),
    page: reading("page", page),
    stream: streaming("stream", stream),
    count: reading("count", count),
    estimate: reading("estimate", estimate),
    exists: reading("exists", exists),
    aggregate: reading("aggregate", aggregate)
  }
}

/** `AllTenants`. Under row-level security, build it on a client whose role bypasses the policies. */
export const layer: Layer.Layer<AllTenants, never, SqlClient> = Layer.effect(
  AllTenants,
  SqlClient.useSync((sql) => asPublic<AllTenantsService>(make(sql)))
)
