import * as Layer from "effect/Layer"
import { SqlClient } from "effect/sql/SqlClient"
import type { ModelNotFound, StaleModel } from "../../errors.ts"
import { Store, type StoreService } from "../../services/Store.ts"
import type { Entity } from "../../sql/read/assemble.ts"
import { asPublic, type Keyless, type Method, methodsOf } from "../connection/methods.ts"
import type { CommonError } from "../connection/operation.ts"
import type { RowError } from "../rows/hooks.ts"
import type { Matches } from "./byCondition.ts"
import { create, createMany } from "./create.ts"
import { deleteMany, deleteSome, purge, restore } from "./delete.ts"
import { link, unlink } from "./link.ts"
import { rekey } from "./rekey.ts"
import { save, saveMany } from "./save.ts"
import { update } from "./update.ts"
import { findOrCreate, type FoundOrCreated, upsert, upsertMany } from "./upsert.ts"

type Failure = CommonError | RowError

export interface InnerStore {
  readonly create: Method<Entity, Failure>
  readonly createMany: Method<Array<Entity>, Failure>
  readonly save: Method<Entity, Failure | ModelNotFound | StaleModel>
  readonly saveMany: Method<Array<Entity>, Failure | ModelNotFound | StaleModel>
  readonly upsert: Method<Entity, Failure | StaleModel>
  readonly upsertMany: Method<Array<Entity>, Failure | StaleModel>
  readonly findOrCreate: Method<FoundOrCreated, Failure>
  readonly update: Method<Matches, Failure>
  readonly delete: Method<Matches, Failure | ModelNotFound>
  readonly deleteMany: Method<Matches, Failure>
  readonly restore: Method<Matches, Failure>
  readonly purge: Method<Matches, Failure>
  readonly link: Method<boolean, Failure>
  readonly unlink: Method<boolean, Failure>
  readonly rekey: Method<number, Keyless<RowError>>
}

const make = (sql: SqlClient): InnerStore => {
  const { method, reading } = methodsOf(sql, "Store", "write")
  return {
    create: method("create", create),
    createMany: method("createMany", createMany),
    save: method("save", save),
    saveMany: method("saveMany", saveMany),
    upsert: method("upsert", upsert),
    upsertMany: method("upsertMany", upsertMany),
    findOrCreate: method("findOrCreate", findOrCreate),
    update: method("update", update),
    delete: method("delete", deleteSome),
    deleteMany: method("deleteMany", deleteMany),
    restore: method("restore", restore),
    purge: method("purge", purge),
    link: method("link", link),
    unlink: method("unlink", unlink),
    rekey: reading("rekey", rekey)
  }
}

/** `Store` alone, to combine with stubs of the other services. */
export const layer: Layer.Layer<Store, never, SqlClient> = Layer.effect(
  Store,
  SqlClient.useSync((sql) => asPublic<StoreService>(make(sql)))
)
