/** The source of a partitioned table's options. Ranges come and go with time, so no model is given a list of them. */
import { LONGEST_SUFFIX } from "../../../model/describe/partitions.ts"
import type { StoredPartition } from "../../inspected.ts"
import { parseBounds } from "../../partitions.ts"
import type { Outline } from "../outline.ts"
import type { Types } from "./columnTypes.ts"
import { valueSource } from "./defaults.ts"
import { typedColumn } from "./fields.ts"
import { group, key, string, strings } from "./text.ts"

/** Whether the model can state the key: it has only columns, and each is in the primary key. */
const isStated = ({ primaryKey, readOnly, table: { partitionKey } }: Outline): boolean =>
  !readOnly && partitionKey !== null && partitionKey.columns.every((name) => name !== null && primaryKey.includes(name))

const boundsSource = (outline: Outline, types: Types, { bounds }: StoredPartition): string | undefined => {
  const { kind, values } = parseBounds(bounds)
  if (kind === "default") return string("default")
  if (kind === "hash") return `{ modulus: ${values[0]}, remainder: ${values[1]} }`
  if (kind === "range") return undefined
  const column = outline.column.get(outline.table.partitionKey!.columns[0]!)!
  const typed = typedColumn(outline, column, types)
  const sources = values.map((value) =>
    value === "NULL" ? "null" : valueSource(column, typed, value.replace(/^'|'$/g, "").replaceAll("''", "'"))
  )
  return sources.includes(undefined) ? undefined : `{ in: [${sources.join(", ")}] }`
}

/** The entry in `partitions` of each partition that can have one, by its suffix. */
const statedPartitions = (outline: Outline, types: Types): Map<string, string> => {
  const prefix = `${outline.table.name}_`
  return new Map(outline.table.partitions.flatMap((partition) => {
    const suffix = partition.name.slice(partition.name.startsWith(prefix) ? prefix.length : 0)
    const source = boundsSource(outline, types, partition)
    const fits = suffix !== "" && Buffer.byteLength(suffix) <= LONGEST_SUFFIX
    return source === undefined || !fits ? [] : [[suffix, `${key(suffix)}: ${source}`] as const]
  }))
}

export const partitioningSource = (
  outline: Outline,
  types: Types
): { readonly options: Array<string>; readonly notes: Array<string> } => {
  const { partitionKey, partitions } = outline.table
  if (partitionKey === null) return { options: [], notes: [] }
  if (!isStated(outline)) return { options: [], notes: [`PARTITION BY ${partitionKey.sql} is not in the model.`] }
  const fields = strings(partitionKey.columns.map((name) => outline.field.get(name!)!))
  const stated = [...statedPartitions(outline, types).values()]
  return {
    options: [
      `partitionBy: { method: ${string(partitionKey.method)}, fields: ${fields} }`,
      ...stated.length === 0 ? [] : [group("partitions: {", stated, "}", 1)]
    ],
    notes: stated.length === partitions.length
      ? []
      : ["Not all of its partitions are in the model. Tables.addPartition makes others."]
  }
}
