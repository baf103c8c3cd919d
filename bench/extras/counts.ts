// A page of parents, each with the number of its children, against the same in hand-written SQL.
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { SqlClient } from "effect/sql/SqlClient"
import assert from "node:assert"
import { Column, Field, Filter, Model, Relation } from "../../dist/index.js"
import { layer } from "../contenders/picard.mjs"
import { withEffect } from "../contenders/withEffect.mjs"
import { tenant } from "../data/identity.mjs"
import { createDatabase } from "../harness/database.mjs"
import { race } from "../harness/race.mjs"
import { ratio } from "./ratio.mjs"

const [PARENTS, PAGE, CHILDREN, OTHERS, READS] = [2000, 50, 10, 500_000, 200]

const fields = {
  id: Column.integer.pipe(Field.primaryKey),
  tenantId: Column.uuid.pipe(Field.tenant),
  name: Schema.String
}

class List extends Model.table("list", fields, { indexes: [{ fields: ["name", "id"] }] }) {
  static readonly relations = { items: Relation.children(() => Item, { foreignKey: "listId" }) }
}

class Item extends Model.table("item", { ...fields, listId: Column.integer }) {}

const BY_HAND = `SELECT id, name, (SELECT count(*)::int FROM item WHERE tenant_id = $1 AND list_id = list.id) AS size
  FROM list WHERE tenant_id = $1 ORDER BY name, id LIMIT ${PAGE}`

const readers = Effect.gen(function*() {
  const [filter, sql] = [yield* Filter, yield* SqlClient]
  const page = () =>
    filter.page(List, {
      select: ["id", "name"],
      compute: { size: { count: "items" } },
      orderBy: { name: "asc" },
      size: PAGE
    })
  return [
    { name: "picard", read: () => Effect.map(page(), ({ items }) => items) },
    { name: "byHand", read: () => sql.unsafe(BY_HAND, [tenant]) }
  ]
})

export const counts = async (server: { readonly url: string }, { rounds = 21 }) => {
  const database = await createDatabase(server, "counts", [List, Item])
  const insert = async (rows: string) => {
    await database.query(`INSERT INTO ${rows}`, [tenant])
    await database.query("VACUUM ANALYZE")
  }
  await insert(`list SELECT i, $1, to_char(i, '0000') FROM generate_series(1, ${PARENTS}) i`)
  await insert(`item SELECT i, $1, i, i % ${PARENTS} + 1 FROM generate_series(1, ${PARENTS * CHILDREN}) i`)
  const contender = await withEffect(layer(database.url), readers)
  const time = () =>
    race(contender.operations, async ({ read }: { read: () => Effect.Effect<unknown> }) => {
      const start = performance.now()
      await contender.each(read, Array.from({ length: READS }), 1, false)
      return (performance.now() - start) / READS
    }, rounds)
  const few = await time()
  await insert(`item SELECT -i, $1, i, ${PARENTS} - i % ${PARENTS - 2 * PAGE} FROM generate_series(1, ${OTHERS}) i`)
  const many = await time()
  const [own, byHand] = await contender.each(
    ({ read }: { read: () => unknown }) => read(),
    contender.operations,
    1,
    true
  )
  assert.deepStrictEqual(own, byHand)
  await contender.close()
  await database.close()
  return [
    ratio(`A page of ${PAGE} parents with a count, against hand-written SQL`, few.picard.median, few.byHand.median),
    ratio("The same, once the other parents have 500,000 more children", many.picard.median, many.byHand.median)
  ]
}
