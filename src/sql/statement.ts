import * as PgTypes from "@effect/sql-pg/PgTypes"
import * as Result from "effect/Result"
import { invalid, Refusal } from "../model/problems.ts"
import type { Field, Table } from "../model/table.ts"
import { arrayLiteral } from "../model/types/array.ts"
import { type Cell, type ColumnType, type Text, textOf } from "../model/types/columnType.ts"
import type { ArrayColumn, StoredTable } from "./catalog.ts"
import { BoundColumns, type TypeGuard, withGuard } from "./typeGuard.ts"

/** SQL text, and the values of its `$n` parameters. */
export interface Statement {
  readonly text: string
  readonly parameters: ReadonlyArray<unknown>
  /** Its best plan depends on the size of an array parameter, so it must be planned anew each time. */
  readonly bulk?: boolean
  /** No two of its columns have one name, so it can go in a batch, whose rows come keyed by name. */
  readonly batchable?: boolean
  /** Goes with it when it is prepared. */
  readonly guard?: TypeGuard | undefined
  /** A value may have a NULL inside an array, which the server reads as such only under `array_nulls`. */
  readonly nullElements?: boolean
}

/** Rows of cells, by position. */
export type Rows = Array<Array<Cell>>

/** For whom an operation runs, by whom, and when. The first two are as `Tenancy` and `Audit` gave them, unchecked. */
export interface Caller {
  readonly tenant: unknown
  readonly performer: unknown
  /** In place of one tenant: the rows of none, or a read of all. */
  readonly scope: "shared" | "all" | undefined
  /** The shared rows are only read, on behalf of a tenant. */
  readonly forReferences?: true
  /** Milliseconds since 1970. */
  readonly now: number
  /** Whether the driver takes arrays in PostgreSQL's binary form, which neither end has to parse. */
  readonly binary: boolean
  /** Whether the database is a Citus cluster. */
  readonly distributed: boolean
}

/** The value that each field last accepted. Calls come in runs for one tenant, and each checks it several times. */
const accepted = new WeakMap<Field, { value: unknown; cell: string }>()

const identityCell = (table: Table, field: Field, value: unknown, what: string, layer: string): string => {
  const last = accepted.get(field)
  if (last !== undefined && last.value === value) return last.cell
  const refuse = (reason: string): Error => invalid(`${table.name}.${field.name}`, `${reason} Provide ${layer}.`)
  if (value === undefined || value === null || value === "") throw refuse(`the ${what} is missing or empty.`)
  try {
    if (!["string", "number", "bigint"].includes(typeof value)) throw new Refusal("expected a string or an integer.")
    const cell = textOf(field.toCell(field.fromText(String(value))))!
    accepted.set(field, { value, cell })
    return cell
  } catch (caught) {
    throw caught instanceof Refusal ? refuse(`the ${what} does not fit this field: ${caught.message}`) : caught
  }
}

/** The caller's tenant, for a table that has one. Null if the call is for its shared rows. */
export const tenantCell = (table: Table, caller: Caller): string | null => {
  const root = table.tenantRoot!
  if (caller.scope !== "shared") {
    return identityCell(root, root.tenant, caller.tenant, "tenant", "a valid one with Layers.request or Layers.tenancy")
  }
  if (root.options.sharedRows) return null
  throw invalid(table.name, "the call is for shared rows, and the model has none. Set sharedRows, or provide a tenant.")
}

/** One text for all the spellings of a tenant that its column finds equal. */
export const tenantKey = (table: Table, cell: Cell): Text =>
  table.tenantRoot!.tenant.type.extension === "citext" && typeof cell === "string" ? cell.toLowerCase() : textOf(cell)

export const performerCell = (table: Table, field: Field, caller: Caller): string =>
  identityCell(table, field, caller.performer, "performer", "a valid one with Layers.request or Layers.audit")

/** The protocol's limit is 65,535, but PGlite fails beyond half of that. */
const MOST_PARAMETERS = 32_767

/** Up to this length, a plan that was made for any array is as good as one made for this one. */
const SHORT_LIST = 50

const BINARY = new Map<string, readonly [oid: number, convert: (cell: string | number) => unknown]>([
  ["uuid", [PgTypes.OID.uuid, textOf]],
  ["text", [PgTypes.OID.text, textOf]],
  ["integer", [PgTypes.OID.int4, Number]],
  ["double precision", [PgTypes.OID.float8, Number]]
])

/** Arrays start with a brace or with their bounds, and may be inside a composite. */
export const mayHaveNullElements = (cell: Cell): boolean =>
  typeof cell === "string" && (cell[0] === "{" || cell[0] === "(" || cell[0] === "[") && cell.includes("NULL")

/** A statement being written: it collects the parameters, and hands out aliases. */
export class Draft {
  readonly caller: Caller
  readonly parameters: Array<unknown>
  /** A table as the catalog last had it. The statement fails if a type that it counts on has changed since. */
  readonly known: StoredTable | undefined
  private aliases = 0
  private bulk = false
  private nullElements = false
  private readonly bound = new BoundColumns()

  constructor(caller: Caller, parameters: Array<unknown> = [], known?: StoredTable) {
    this.caller = caller
    this.known = known
    this.parameters = parameters
  }

  protected placeholder(position: number): string {
    return `$${position}`
  }

  /** A parameter whose type the server takes from its place in the statement. */
  parameter(cell: Cell): string {
    this.nullElements ||= mayHaveNullElements(cell)
    return this.placeholder(this.parameters.push(textOf(cell)))
  }

  /** Notes that parameters take their type from this column. */
  binds(table: Table, field: Field): void {
    this.bound.add(table, field)
  }

  /** A parameter that depends on the caller alone. */
  derived(get: (caller: Caller) => Cell): string {
    return this.parameter(get(this.caller))
  }

  /** A parameter that is compared with, or stored in, a column of `type`. */
  value(type: ColumnType, cell: Cell): string {
    const parameter = this.parameter(cell)
    return type.bind?.(parameter) ?? parameter
  }

  /** Many cells as one array parameter. */
  list(cells: ReadonlyArray<Cell>): string {
    if (cells.length > SHORT_LIST) this.bulk = true
    return this.parameter(arrayLiteral(cells))
  }

  /** As `list`, cast to an array of the column's type. */
  typedList({ cells, type, valid }: ArrayColumn): string {
    const own = valid && this.caller.binary ? BINARY.get(type) : undefined
    // The binary form has NULLs under any setting of the server.
    const binary = own ?? (this.caller.binary && cells.includes(null) ? BINARY.get("text") : undefined)
    if (binary === undefined) return `${this.list(cells)}::${type}[]`
    this.nullElements ||= type === "text" && cells.some(mayHaveNullElements)
    if (cells.length > SHORT_LIST) this.bulk = true
    const [oid, convert] = binary
    const elements = cells.map((cell) => cell === null ? null : convert(cell))
    return `${this.placeholder(this.parameters.push(Result.getOrThrow(PgTypes.array(elements, oid))))}::${type}[]`
  }

  /** Aliases are numbered, since ones built from names could collide when cut to 63 bytes. */
  alias(): string {
    return `t${this.aliases++}`
  }

  finish(text: string, batchable = false): Statement {
    if (this.parameters.length > MOST_PARAMETERS) {
      throw invalid(
        "where",
        `it has over ${MOST_PARAMETERS} values. Use Where.in or Where.tupleIn, which take any number.`
      )
    }
    const { bulk, nullElements, parameters } = this
    const pins = this.known && this.bound.takeKnown(this.known)
    const guard = this.bound.guard(parameters.length)
    return { text: pins === undefined ? text : withGuard(text, pins), parameters, bulk, batchable, nullElements, guard }
  }

  /** As `finish`, for a statement with at most one column, or whose columns `selectList` has named. */
  batchable(text: string): Statement {
    return this.finish(text, true)
  }
}

/** A FROM item with one row for each position of `columns`, that position, and an expression for each. */
export const unnest = (
  draft: Draft,
  columns: ReadonlyArray<ArrayColumn>
): { readonly from: string; readonly position: string; readonly values: ReadonlyArray<string> } => {
  const alias = draft.alias()
  // unnest would flatten an array of arrays or of composites, so only simple types are sent as themselves.
  const direct = columns.map(({ type }) => SIMPLE.test(type))
  const arrays = columns.map((column, i) => draft.typedList(direct[i] ? column : { ...column, type: "text" }))
  return {
    from: `unnest(${arrays.join(", ")}) WITH ORDINALITY ${alias}(${columns.map((_, i) => `_${i}`).join(", ")}, _n)`,
    position: `${alias}._n`,
    values: columns.map(({ type }, i) => direct[i] ? `${alias}._${i}` : `${alias}._${i}::${type}`)
  }
}

const SIMPLE = /^(?:text|uuid|smallint|integer|bigint|boolean|date|double precision|jsonb|timestamp with time zone)$/

/** A row's cells by field index. Undefined leaves a column to its default, or as it is. */
export type Sparse = ReadonlyArray<Cell | undefined>
