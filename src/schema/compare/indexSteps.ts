/** The statements that make and drop an index: at once, online, and back again. */
import { quote, type Table } from "../../model/table.ts"
import { literal } from "../../sql/literal.ts"
import { createIndex } from "../ddl.ts"
import type { DesiredIndex } from "../desired.ts"
import type { StoredIndex, StoredTable } from "../inspected.ts"
import { beside, claimName, suffixed } from "../names.ts"
import {
  type Change,
  change,
  type Comparison,
  type OnlineStep,
  orOnline,
  reversible,
  staged,
  type Step,
  step,
  storedOf
} from "./difference.ts"
import { BUILDS_INDEX, REFUSES_ROWS } from "./hazards.ts"
import { leavesOf, nameOf } from "./partitionTree.ts"
import { indexStorageOf, indexUsesOf } from "./unstated.ts"

/** With IF NOT EXISTS, a file that stopped half way can run again. */
export const concurrently = (create: string): string => create.replace("INDEX ", "INDEX CONCURRENTLY IF NOT EXISTS ")

export const dropConcurrently = (index: string): string => `DROP INDEX CONCURRENTLY IF EXISTS ${index}`

/** A partition, as a table to put an index on. */
export const asTable = (table: Table, partition: StoredTable): Table => ({
  ...table,
  sql: nameOf(partition).sql,
  tableName: partition.name,
  schemaName: partition.visible ? undefined : partition.schema
})

/**
 * A partitioned table's index cannot be built concurrently, but it takes over those that its partitions have. With
 * `former`, the index is built again, and keeps what that had.
 */
export const addIndexSteps = (
  { inspected, taken }: Comparison,
  table: Table,
  index: DesiredIndex,
  name: string,
  mayWait: boolean,
  former?: StoredIndex
): Array<Step> => {
  const storage = former && indexStorageOf(former)
  const [create, comment] = createIndex(table, index, name, storage)
  const stored = storedOf(inspected, table)
  if (stored === undefined) return [step("keys", create), step("keys", comment)]
  const own = beside(table, name)
  const refuses = index.unique ? [REFUSES_ROWS] : []
  const after = [comment, ...former === undefined ? [] : indexUsesOf(table, former, name)]
  const plain = [
    step("keys", change(create, BUILDS_INDEX, ...refuses), `DROP INDEX ${own}`),
    ...after.map((sql) => step("keys", sql))
  ]
  if (!mayWait) return plain
  const builds = stored.kind === "table"
    ? [reversible(change(concurrently(create), ...refuses), dropConcurrently(own))]
    : [
      ...leavesOf(inspected, stored).map((leaf) => {
        const partition = asTable(table, leaf)
        const part = claimName(taken, partition, index.fields, index.unique ? "key" : "idx")
        return reversible(change(concurrently(createIndex(partition, index, part, storage)[0]), ...refuses))
      }),
      reversible(create.replace("INDEX ", "INDEX IF NOT EXISTS "), `DROP INDEX ${own}`)
    ]
  const online = staged("index", ...builds, ...after.map((sql) => reversible(sql)))
  return orOnline(plain, online.map((one) => ({ ...one, index: own })))
}

/** Makes an index as it was, with those of its partitions, under its own name or another. */
export const restoreIndex = (table: Table, index: StoredIndex, as = index.name): Array<Change> => {
  const { comment, definition, predicate, tablespace } = index
  const where = predicate === null ? "" : ` WHERE ${predicate}`
  const head = definition.slice(0, definition.length - where.length)
    .replace(/INDEX (?:"(?:[^"]|"")+"|\S+) ON (?:ONLY )?/, () => `INDEX ${quote(as)} ON `)
  return [
    change(head + (tablespace === null ? "" : ` TABLESPACE ${tablespace}`) + where, BUILDS_INDEX),
    ...comment === null ? [] : [change(`COMMENT ON INDEX ${beside(table, as)} IS ${literal(comment)}`)],
    ...indexUsesOf(table, index, as).map((sql) => change(sql))
  ]
}

export const dropIndex = (table: Table, index: StoredIndex): Step =>
  step("unindex", `DROP INDEX ${beside(table, index.name)}`, ...restoreIndex(table, index))

/** Online, the index serves until the new ones are built. If one of them wants its name, it gets another till then. */
export const dropIndexLater = ({ inspected, taken }: Comparison, table: Table, index: StoredIndex): Step => {
  const name = taken.has(beside(table, index.name)) ? suffixed(index.name, "old") : index.name
  const rename = (from: string, to: string): string => `ALTER INDEX ${beside(table, from)} RENAME TO ${quote(to)}`
  const own = beside(table, name)
  const [create, ...after] = restoreIndex(table, index, name)
  const drop = storedOf(inspected, table)?.kind === "table"
    ? reversible(dropConcurrently(own), concurrently(create.sql), ...after)
    : reversible(`DROP INDEX ${own}`, create, ...after)
  const online: Array<OnlineStep> = [
    ...name === index.name ? [] : staged("alter", reversible(rename(index.name, name), rename(name, index.name))),
    { ...drop, stage: "drop", index: own }
  ]
  return { ...dropIndex(table, index), online }
}
