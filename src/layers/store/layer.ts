import * as Layer from "effect/Layer"
import { SqlClient } from "effect/sql/SqlClient"
import { Store } from "../../services/Store.ts"
import { methods } from "../connection/operation.ts"
import { deleteMany, deleteSome, purge, restore } from "./delete.ts"
import { rekey } from "./rekey.ts"
import { create, createMany, save, saveMany } from "./save.ts"
import { update } from "./update.ts"
import { findOrCreate, upsert, upsertMany } from "./upsert.ts"

/** `Store` alone, to combine with stubs of the other services. */
export const layer: Layer.Layer<Store, never, SqlClient> = Layer.effect(
  Store,
  SqlClient.useSync((sql) =>
    methods(sql, "Store", {
      create,
      createMany,
      save,
      saveMany,
      upsert,
      upsertMany,
      findOrCreate,
      update,
      delete: deleteSome,
      deleteMany,
      restore,
      purge,
      rekey
    })
  )
)
