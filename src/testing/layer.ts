import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type { SqlClient } from "effect/sql/SqlClient"
import * as Layers from "../layers/Layers.ts"
import * as Tables from "../layers/schema/Tables.ts"
import { tableOf } from "../model/describe/describe.ts"
import type { Any } from "../model/shapes.ts"
import type { Audit } from "../services/Audit.ts"
import type { Crypto } from "../services/Crypto.ts"
import type { Deploy } from "../services/Deploy.ts"
import type { Filter } from "../services/Filter.ts"
import type { Store } from "../services/Store.ts"
import type { Tenancy } from "../services/Tenancy.ts"
import { identity } from "./identity.ts"
import { emptyDatabase } from "./instances.ts"

/** The models, and all that their relations lead to. Of several models of one table, the first that is met counts. */
const withRelated = (models: ReadonlyArray<Any>): Array<Any> => {
  const tables = new Set(models.map(tableOf))
  for (const table of tables) {
    for (const relation of table.relations.values()) {
      tables.add(relation.target)
      if (relation.kind === "manyToMany") tables.add(relation.links.target)
    }
  }
  const byName = new Map<string, Any>()
  for (const { model, options, sql } of tables) if (!options.readOnly && !byName.has(sql)) byName.set(sql, model)
  return [...byName.values()]
}

/**
 * Every service, on an embedded database that has the empty tables of `models` and of all the models they relate to.
 * Each use of the layer gets a database of its own. A wrong model is a defect here, since no test could go on.
 */
export const layer = (
  models: ReadonlyArray<Any>
): Layer.Layer<Filter | Store | Deploy | Tenancy | Audit | Crypto | SqlClient> =>
  Layer.mergeAll(
    Layers.services,
    identity,
    Layer.effectDiscard(Effect.suspend(() => Tables.create(withRelated(models))))
  ).pipe(Layer.provideMerge(emptyDatabase), Layer.orDie, Layer.fresh)
