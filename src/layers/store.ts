import * as Layer from "effect/Layer"
import { SqlClient } from "effect/sql/SqlClient"
import { Store } from "../services/Store.ts"
import { methods } from "./operation.ts"
import { rekey } from "./rekey.ts"
import { deleteMany, deleteSome, purge, restore } from "./storeDelete.ts"
import { create, createMany, save, saveMany } from "./storeRows.ts"
import { update } from "./storeUpdate.ts"
import { findOrCreate, upsert, upsertMany } from "./storeUpsert.ts"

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
