// A read by key of rows that have their tenant through one parent or two, against rows with a tenant column.
import type * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { Column, Field, Filter, Model, Relation } from "../../dist/index.js"
import { layer } from "../contenders/picard.mjs"
import { withEffect } from "../contenders/withEffect.mjs"
import { tenant } from "../data/identity.mjs"
import { createDatabase } from "../harness/database.mjs"
import { race } from "../harness/race.mjs"
import { ratio } from "./ratio.mjs"

const ROWS = 50_000
const READS = 500

const fields = { id: Column.integer.pipe(Field.primaryKey), name: Schema.String }

class Doc extends Model.table("doc", { ...fields, tenantId: Column.uuid.pipe(Field.tenant) }) {}

class Recipient extends Model.table("recipient", { ...fields, docId: Column.integer }, { tenantVia: "doc" }) {
  static readonly relations = { doc: Relation.belongsTo(() => Doc, { foreignKey: "docId" }) }
}

class Signature
  extends Model.table("signature", { ...fields, recipientId: Column.integer }, { tenantVia: "recipient" })
{
  static readonly relations = { recipient: Relation.belongsTo(() => Recipient, { foreignKey: "recipientId" }) }
}

const models = { doc: Doc, recipient: Recipient, signature: Signature }

export const tenantVia = async (server: { readonly url: string }, { rounds = 15 }) => {
  const database = await createDatabase(server, "via", Object.values(models))
  const series = `FROM generate_series(1, ${ROWS}) i`
  await database.query(
    `INSERT INTO doc SELECT i, i, CASE WHEN i % 10 = 0 THEN $1 ELSE gen_random_uuid() END ${series}`,
    [tenant]
  )
  await database.query(
    `INSERT INTO recipient SELECT i, i, i ${series}; INSERT INTO signature SELECT i, i, i ${series}; ANALYZE`
  )
  const contender = await withEffect(
    layer(database.url),
    Filter.useSync((filter) =>
      Object.entries(models).map(([name, model]) => ({ name, read: (id: number) => filter.byId(model, id) }))
    )
  )
  const ids = Array.from({ length: READS }, (_, i) => 10 * (i + 1))
  const times = await race(contender.operations, async ({ read }: { read: (id: number) => Effect.Effect<unknown> }) => {
    const start = performance.now()
    await contender.each(read, ids, 1, false)
    return (performance.now() - start) / READS
  }, rounds)
  await contender.close()
  await database.close()
  return [
    ratio("Read by key, with tenantVia against a tenant column", times.recipient.median, times.doc.median),
    ratio("The same, through two parents", times.signature.median, times.doc.median)
  ]
}
