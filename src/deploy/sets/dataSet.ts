/** A data set as a deploy finds it before it takes any lock: where it is recorded, and whether there is anything to do. */
import { tableOf } from "../../model/describe/describe.ts"
import { invalid, kindOf } from "../../model/problems.ts"
import { foreignKeysOf, type Table } from "../../model/table.ts"
import type { RawRequest } from "../../sql/read/level.ts"
import type { Caller } from "../../sql/statement.ts"
import type { Graph } from "../input/graph.ts"
import { tablesOf } from "../input/leafGroups.ts"
import type { Footprint } from "../stored/footprint.ts"
import type { Planning } from "../stored/question.ts"
import { inputDigest } from "./marks.ts"
import { type Heading, parseBody, recordTable, selectHeading } from "./record.ts"

export const SET_OPTIONS = ["set", "onConflict", "models"]

export const ON_CONFLICT = ["keep", "overwrite", "fail"] as const

export interface SetRequest {
  readonly name: string
  readonly onConflict: typeof ON_CONFLICT[number]
  readonly record: Table
  /** The models of the steps and of `models`, and all that their relations lead to. */
  readonly known: ReadonlyArray<Table>
}

export interface DataSet extends SetRequest {
  readonly heading: Heading | undefined
  readonly digest: string
}

const MOST_NAME = 200

/** The tenants' table among `given`, if there is one. Then `steps` may have no shared table. */
const ownerOf = (caller: Caller, steps: ReadonlyArray<Table>, given: ReadonlyArray<Table>): Table | undefined => {
  const owner = caller.scope === "shared" ? undefined : given.find(({ tenantRoot }) => tenantRoot)
  const shared = owner && steps.find(({ tenantRoot }) => tenantRoot === undefined)
  if (shared) {
    throw invalid(shared.name, `all tenants share its rows, unlike those of ${owner.name}. Give it a set of its own.`)
  }
  return owner
}

/** `tables` are those of the steps. Undefined for a deploy with no set. */
export const setRequestOf = (
  caller: Caller,
  tables: ReadonlyArray<Table>,
  options: RawRequest
): SetRequest | undefined => {
  const { models = [], onConflict = "keep", set } = options
  if (!("set" in options)) {
    const stray = SET_OPTIONS.find((option) => options[option] !== undefined)
    if (stray !== undefined) throw invalid(`options.${stray}`, "it is for a data set. Name one with the option set.")
    return undefined
  }
  if (typeof set !== "string" || set === "" || set.length > MOST_NAME || /\p{Cc}|\p{Cs}/u.test(set)) {
    throw invalid(
      "options.set",
      `expected a name of 1 to ${MOST_NAME} characters. To deploy with no set, leave the option out.`
    )
  }
  const policy = ON_CONFLICT.find((one) => one === onConflict)
  if (policy === undefined) throw invalid("options.onConflict", `expected "keep", "overwrite" or "fail".`)
  if (!Array.isArray(models)) throw invalid("options.models", `expected an array of models, but got ${kindOf(models)}.`)
  if (tables.length === 0) throw invalid("steps", "a set needs a step. To drop all its rows, give one with no records.")

  const owner = ownerOf(caller, tables, tables)
  const known = new Set([...tables, ...models.map(tableOf)])
  for (const { relations } of known) {
    for (const relation of relations.values()) {
      known.add(relation.target)
      for (const link of foreignKeysOf(relation)) known.add(link.owner)
    }
  }
  return { name: set, onConflict: policy, record: recordTable(owner), known: [...known] }
}

export function* openSet(caller: Caller, request: SetRequest, graphs: ReadonlyArray<Graph>): Planning<DataSet> {
  // A shared row can nest a tenant's children and links.
  for (const graph of graphs) ownerOf(caller, [graph.table], [...tablesOf(graph)])
  const [found] = yield selectHeading(caller, request.record, request.name)
  const heading = found && parseBody<Heading>(request.record, found[0] as string)
  return { ...request, heading, digest: yield* inputDigest(graphs) }
}

/** The model by which the deploy writes a table that the record names. */
export const modelOf = ({ known, name }: SetRequest, written: Iterable<Table>, table: string): Table => {
  const found = [...written, ...known].find((one) => one.name === table && !one.options.readOnly)
  if (found !== undefined) return found
  throw invalid(
    "options.models",
    `the set "${name}" has rows of ${table}, and the deploy has no model to delete them by. Add that model here.`
  )
}

/** A set compares whole rows, and may delete from any table in which it has some. */
export const widen = (footprint: Footprint, set: DataSet): Footprint => {
  for (const name of set.heading?.tables ?? []) footprint.addDeletion(modelOf(set, footprint.written, name))
  for (const table of footprint.written) footprint.addReading(table, table.fields)
  return footprint.addNaturalKeys()
}
