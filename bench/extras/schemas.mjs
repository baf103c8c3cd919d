// The same schema and calls as source for effect-picard and for Drizzle. Each model but the first is the child of one
// (a tree, three to a parent) and refers to the one before it (a chain as long as the schema).
export const MODELS = 200

const indexes = Array.from({ length: MODELS }, (_, index) => index)
const parentOf = (index) => Math.floor((index - 1) / 3)
const childrenOf = (index) => indexes.filter((child) => child > 0 && parentOf(child) === index)
const lines = (items, line) => items.map(line).join("\n")

/** The models that calls are made on, from every level of the tree. */
export const called = indexes.filter((index) => index % 5 === 4)

const picardModel = (i) => `
export class M${i} extends Model.table("m${i}", {
  id: Column.uuid.pipe(Field.primaryKey, Field.generated),
  tenantId: Column.uuid.pipe(Field.tenant),
  parentId: Column.uuid.pipe(Field.lookup),
  previousId: Schema.NullOr(Column.uuid),
  name: Schema.String.pipe(Field.lookup),
  amount${i}: Column.integer,
  note: Schema.NullOr(Schema.String),
  createdAt: Column.timestamptz.pipe(Field.createdAt),
  updatedAt: Column.timestamptz.pipe(Field.updatedAt)
}) {
  static readonly relations = {
    ${i === 0 ? "" : `parent: Relation.belongsTo(() => M${parentOf(i)}, { foreignKey: "parentId", required: true }),`}
    ${i === 0 ? "" : `previous: Relation.belongsTo(() => M${i - 1}, { foreignKey: "previousId" }),`}
    ${
      lines(
        childrenOf(i),
        (c) => `m${c}: Relation.children(() => M${c}, { foreignKey: "parentId", deleteOrphans: true }),`
      )
    }
  }
}`

const picardCalls = (i) => `
export const use${i} = (id: string) => Effect.gen(function*() {
  const rows = yield* (yield* Filter).many(M${i}, {
    where: { name: "a" },
    select: ["name"],
    include: { parent: { include: { m${i}: true } }, previous: true },
    orderBy: { name: "asc" }
  })
  const amount: number | undefined = rows[0].parent?.m${i}[0].amount${i}
  // @ts-expect-error It was not selected.
  rows[0].note
  const row = yield* (yield* Store).create(M${i}, { parentId: id, name: "a", amount${i}: 1 })
  yield* (yield* Store).save(M${i}, { id: row.id, amount${i}: 2 })
  yield* (yield* Deploy).apply(M${parentOf(i)}, [{ id, m${i}: [{ name: "a", amount${i}: 3 }] }])
  return amount
})
export const run${i} = (id: string) => runtime.runPromise(use${i}(id))`

const drizzleModel = (i) => `
export const m${i} = pgTable("m${i}", {
  id: uuid().primaryKey().defaultRandom(),
  tenantId: uuid().notNull(),
  parentId: uuid().notNull(),
  previousId: uuid(),
  name: text().notNull(),
  amount${i}: integer().notNull(),
  note: text(),
  createdAt: timestamp().notNull().defaultNow(),
  updatedAt: timestamp().notNull().defaultNow()
})
export const r${i} = relations(m${i}, ({ many, one }) => ({
  ${i === 0 ? "" : `parent: one(m${parentOf(i)}, { fields: [m${i}.parentId], references: [m${parentOf(i)}.id] }),`}
  ${i === 0 ? "" : `previous: one(m${i - 1}, { fields: [m${i}.previousId], references: [m${i - 1}.id] }),`}
  ${lines(childrenOf(i), (c) => `m${c}: many(m${c}),`)}
}))`

const drizzleCalls = (i) => `
export const use${i} = async (id: string) => {
  const rows = await db.query.m${i}.findMany({
    where: eq(m${i}.name, "a"),
    columns: { name: true },
    with: { parent: { with: { m${i}: true } }, previous: true },
    orderBy: m${i}.name
  })
  const amount: number | undefined = rows[0].parent?.m${i}[0].amount${i}
  // @ts-expect-error It was not selected.
  rows[0].note
  const [row] = await db.insert(m${i}).values({ tenantId: id, parentId: id, name: "a", amount${i}: 1 }).returning()
  await db.update(m${i}).set({ amount${i}: 2 }).where(eq(m${i}.id, row.id)).returning()
  await db.insert(m${i}).values([{ tenantId: id, parentId: id, name: "a", amount${i}: 3 }])
    .onConflictDoUpdate({ target: [m${i}.parentId, m${i}.name], set: { amount${i}: 3 } })
  return amount
}`

export const sources = {
  picard: `import { Effect, type ManagedRuntime, Schema } from "effect"
import { type Audit, Column, Deploy, Field, Filter, Model, Relation, Store, type Tenancy } from "../../../dist/index.js"
${lines(indexes, picardModel)}
declare const runtime: ManagedRuntime.ManagedRuntime<Filter | Store | Deploy | Tenancy | Audit, never>
${lines(called, picardCalls)}`,
  drizzle: `import { eq, relations } from "drizzle-orm"
import { drizzle } from "drizzle-orm/node-postgres"
import { integer, pgTable, text, timestamp, uuid } from "drizzle-orm/pg-core"
${lines(indexes, drizzleModel)}
const db = drizzle("", { schema: { ${indexes.map((i) => `m${i}, r${i}`).join(", ")} } })
${lines(called, drizzleCalls)}`
}
