/** How a table's partitioning differs from its model's. No partition is ever dropped or altered as unwanted. */
import { type Bounds, declaredPartitions, partitionFields } from "../../model/describe/partitions.ts"
import { invalid } from "../../model/problems.ts"
import { names, type Table } from "../../model/table.ts"
import { identityOf, type StoredPartition, type StoredTable } from "../inspected.ts"
import {
  boundsClause,
  type BoundsSql,
  boundsSql,
  createPartition,
  type Named,
  namedAs,
  parseBounds,
  partitionName
} from "../partitions.ts"
import {
  columnOf,
  type Comparison,
  type Difference,
  type Drift,
  found,
  isTable,
  step,
  steps,
  storedOf
} from "./difference.ts"
import { dropping } from "./hazards.ts"
import { comparePolicy, POLICY } from "./policy.ts"

const isWord = (value: string): boolean => /^(?:NULL|MINVALUE|MAXVALUE)$/.test(value)

const sameBounds = ({ same }: Comparison, table: Table, stored: StoredTable, a: BoundsSql, b: BoundsSql): boolean => {
  if (a.kind !== b.kind) return false
  if (a.values.join() === b.values.join()) return true
  const types = partitionFields(table).map((field) => columnOf(stored, field)!.type.sql)
  if (a.kind === "list") {
    const [x, y] = [a, b].map(({ values }) => `ARRAY[${values.filter((value) => !isWord(value))}]::${types[0]}[]`)
    return a.values.some(isWord) === b.values.some(isWord) && same(`${x} <@ ${y} AND ${x} @> ${y}`, "true")
  }
  if (a.kind !== "range") return false
  const pairs = a.values.map((value, i) => [value, b.values[i], types[i % types.length]]).filter(([x, y]) => x !== y)
  return !pairs.some(([x, y]) => isWord(x) || isWord(y)) &&
    same(pairs.map(([x, y, type]) => `${x}::${type} = ${y}::${type}`).join(" AND "), "true")
}

const isPartitionedAlike = (table: Table, { partitionKey }: StoredTable): boolean =>
  partitionKey !== null && partitionKey.method === table.options.partitionBy!.method &&
  JSON.stringify(partitionKey.columns) === JSON.stringify(partitionFields(table).map(({ column }) => column))

const unlike = (table: Table, { partitionKey }: StoredTable): string =>
  `the table is ${partitionKey === null ? "not partitioned" : `partitioned by ${partitionKey.sql}`}, and the model ` +
  `says ${table.options.partitionBy!.method} (${names(partitionFields(table))}). ` +
  "PostgreSQL cannot change that in place: make a new table, and copy the rows."

/** A new partition is guarded and logged as its table is. `stored` is undefined for a table that is new too. */
const newPartition = (
  comparison: Comparison,
  table: Table,
  stored: StoredTable | undefined,
  [suffix, bounds]: readonly [string, Bounds],
  drifts: ReadonlyMap<string, Drift>,
  { policies = false, temporary = false }: PartitionOptions
): Difference => {
  const schema = stored === undefined || stored.temporary ? table.schemaName : stored.schema
  const partition = namedAs(schema, partitionName(table, suffix))
  const guarded = policies || (stored?.rowSecurity === true && stored.policies.some(({ name }) => name === POLICY))
  return {
    steps: [
      step(
        "tables",
        createPartition(table, partition, boundsSql(bounds), stored?.temporary ?? temporary),
        `ALTER TABLE ${table.sql} DETACH PARTITION ${partition.sql}`,
        dropping(`DROP TABLE ${partition.sql}`)
      ),
      ...stored?.replicaIdentityFull ? [step("tables", `ALTER TABLE ${partition.sql} REPLICA IDENTITY FULL`)] : [],
      ...comparePolicy(comparison, table, undefined, drifts, guarded, partition).flatMap((one) => one.steps)
    ],
    finding: found("error", table, `the partition ${partitionName(table, suffix)} does not exist.`)
  }
}

export interface PartitionOptions {
  readonly policies?: boolean | undefined
  readonly temporary?: boolean | undefined
}

/** Why the partition of this name is not the wanted one, if that is so. */
const conflictOf = (name: string, actual: StoredPartition, bounds: Bounds): string =>
  `the partition ${name} is ${actual.bounds}, and not ${boundsClause(boundsSql(bounds))}.`

/** Whether a partition has the bounds, or else the one that has the name. One of another name serves as well. */
const lookFor = (
  comparison: Comparison,
  table: Table,
  stored: StoredTable,
  name: string,
  bounds: Bounds
): true | StoredPartition | undefined => {
  const namesake = stored.partitions.find((partition) => partition.name === name)
  const wanted = boundsSql(bounds)
  const fits = (partition: StoredPartition): boolean =>
    sameBounds(comparison, table, stored, wanted, parseBounds(partition.bounds))
  return (namesake === undefined ? stored.partitions : [namesake]).some(fits) || namesake
}

const partitionsOf = ({ inspected }: Comparison, stored: StoredTable): Array<readonly [Named, StoredTable]> =>
  inspected.tables
    .filter((other) =>
      other.partitionOf !== null && identityOf(other.partitionOf) === identityOf(stored) && isTable(other)
    )
    .map((other) => [namedAs(other.visible ? undefined : other.schema, other.name), other])

export const comparePartitions = (
  comparison: Comparison,
  table: Table,
  drifts: ReadonlyMap<string, Drift>,
  options: PartitionOptions
): Array<Difference> => {
  if (table.options.partitionBy === undefined) return []
  const stored = storedOf(comparison.inspected, table)
  const declared = declaredPartitions(table)
  const add = (one: readonly [string, Bounds]): Difference =>
    newPartition(comparison, table, stored, one, drifts, options)
  if (stored === undefined) return declared.map((one) => ({ steps: add(one).steps }))
  // `Model.at` may have named one of the partitions.
  if (stored.partitionOf !== null && !isPartitionedAlike(table, stored)) return []
  if (!isPartitionedAlike(table, stored)) {
    return [{ steps: [], finding: found("warning", table, unlike(table, stored)) }]
  }
  const empty = "the table has no partition, so it can hold no row. Declare partitions, or call Tables.addPartition."
  return [
    ...declared.length + stored.partitions.length === 0 ? [{ steps: [], finding: found("warning", table, empty) }] : [],
    ...declared.flatMap((one): Array<Difference> => {
      const name = partitionName(table, one[0])
      const actual = lookFor(comparison, table, stored, name, one[1])
      if (actual === undefined) return [add(one)]
      return actual === true ? [] : [{ steps: [], finding: found("warning", table, conflictOf(name, actual, one[1])) }]
    }),
    // A partition that is read by its own name is not under its table's policy.
    ...partitionsOf(comparison, stored).flatMap(([named, partition]) =>
      comparePolicy(comparison, table, partition, drifts, options.policies === true, named)
    )
  ]
}

/** What the database has of a table to which a partition is added, or from which one is dropped. */
export const partitionedTable = ({ inspected }: Comparison, table: Table): StoredTable => {
  const stored = storedOf(inspected, table)
  if (stored === undefined) throw invalid(table.name, "the table does not exist. Create it first.")
  if (!isPartitionedAlike(table, stored)) throw invalid(table.name, unlike(table, stored))
  return stored
}

/** What `Tables.addPartition` does. */
export const partitionAddition = (
  comparison: Comparison,
  table: Table,
  suffix: string,
  bounds: Bounds
): Array<Difference> => {
  const stored = partitionedTable(comparison, table)
  const name = partitionName(table, suffix)
  const actual = lookFor(comparison, table, stored, name, bounds)
  if (actual === true) return []
  if (actual !== undefined) throw invalid(table.name, `${conflictOf(name, actual, bounds)} Choose another name.`)
  return [newPartition(comparison, table, stored, [suffix, bounds], new Map(), {})]
}

/** What `Tables.dropPartition` does. Detaching it first has the server check that no row refers to one of its rows. */
export const partitionRemoval = (comparison: Comparison, table: Table, suffix: string): Array<Difference> =>
  partitionedTable(comparison, table).partitions.filter(({ name }) => name === partitionName(table, suffix))
    .map(({ name, schema }) => namedAs(schema, name).sql)
    .map((sql) => ({ steps: steps("tables", `ALTER TABLE ${table.sql} DETACH PARTITION ${sql}`, `DROP TABLE ${sql}`) }))
