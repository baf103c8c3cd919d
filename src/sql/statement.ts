import { invalid, Refusal } from "../model/problems.ts"
import type { Field, Table } from "../model/table.ts"
import { arrayLiteral } from "../model/types/array.ts"
import type { Cell, ColumnType } from "../model/types/columnType.ts"

/** SQL text, and the values of its `$n` parameters. */
export interface Statement {
  readonly text: string
  readonly parameters: ReadonlyArray<unknown>
  /** Its best plan depends on the size of an array parameter, so it must be planned anew each time. */
  readonly bulk?: boolean
}

/** Rows of cells, by position. */
export type Rows = Array<Array<Cell>>

/** For whom an operation runs, by whom, and when. The first two are as `Tenancy` and `Audit` gave them, unchecked. */
export interface Caller {
  readonly tenant: unknown
  readonly performer: unknown
  /** Milliseconds since 1970. */
  readonly now: number
}

const identityCell = (table: Table, field: Field, value: unknown, what: string, layer: string): string => {
  const refuse = (reason: string): Error => invalid(`${table.name}.${field.name}`, `${reason} Provide ${layer}.`)
  if (value === undefined || value === null || value === "") throw refuse(`the ${what} is missing or empty.`)
  try {
    if (!["string", "number", "bigint"].includes(typeof value)) throw new Refusal("expected a string or an integer.")
    return field.toCell(field.fromText(String(value)))!
  } catch (caught) {
    throw caught instanceof Refusal ? refuse(`the ${what} does not fit this field: ${caught.message}`) : caught
  }
}

export const tenantCell = (table: Table, caller: Caller): string =>
  identityCell(table, table.tenant!, caller.tenant, "tenant", "a valid one with Layers.request or Layers.tenancy")

export const performerCell = (table: Table, field: Field, caller: Caller): string =>
  identityCell(table, field, caller.performer, "performer", "a valid one with Layers.request or Layers.audit")

/** The protocol's limit is 65,535, but PGlite fails beyond half of that. */
const MOST_PARAMETERS = 32_767

/** A statement being written: it collects the parameters, and hands out aliases. */
export class Draft {
  readonly caller: Caller
  readonly parameters: Array<unknown>
  private aliases = 0
  private bulk = false

  constructor(caller: Caller, parameters: Array<unknown> = []) {
    this.caller = caller
    this.parameters = parameters
  }

  protected placeholder(position: number): string {
    return `$${position}`
  }

  /** A parameter whose type the server takes from its place in the statement. */
  parameter(cell: Cell): string {
    return this.placeholder(this.parameters.push(cell))
  }

  /** A parameter that is compared with, or stored in, a column of `type`. */
  value(type: ColumnType, cell: Cell): string {
    const parameter = this.parameter(cell)
    return type.bind?.(parameter) ?? parameter
  }

  /** Many cells as one array parameter. */
  list(cells: ReadonlyArray<Cell>): string {
    // With fewer, a plan made for any length is as good.
    if (cells.length > 50) this.bulk = true
    return this.parameter(arrayLiteral(cells))
  }

  /** Aliases are numbered, since ones built from names could collide when cut to 63 bytes. */
  alias(): string {
    return `t${this.aliases++}`
  }

  finish(text: string): Statement {
    if (this.parameters.length > MOST_PARAMETERS) {
      throw invalid(
        "where",
        `it has over ${MOST_PARAMETERS} values. Use Where.in or Where.tupleIn, which take any number.`
      )
    }
    return { text, parameters: this.parameters, bulk: this.bulk }
  }
}

/** Cells of one SQL type, to be joined as a column. */
export interface ArrayColumn {
  readonly type: string
  readonly cells: ReadonlyArray<Cell>
}

/** A FROM item with one row for each position of `columns`, that position, and an expression for each. */
export const unnest = (
  draft: Draft,
  columns: ReadonlyArray<ArrayColumn>
): { readonly from: string; readonly position: string; readonly values: ReadonlyArray<string> } => {
  const alias = draft.alias()
  // unnest would flatten an array of arrays or of composites, so only simple types are sent as themselves.
  const direct = columns.map(({ type }) => SIMPLE.test(type))
  const arrays = columns.map(({ cells, type }, i) => `${draft.list(cells)}::${direct[i] ? type : "text"}[]`)
  return {
    from: `unnest(${arrays.join(", ")}) WITH ORDINALITY ${alias}(${columns.map((_, i) => `_${i}`).join(", ")}, _n)`,
    position: `${alias}._n`,
    values: columns.map(({ type }, i) => direct[i] ? `${alias}._${i}` : `${alias}._${i}::${type}`)
  }
}

const SIMPLE = /^(?:text|uuid|smallint|integer|bigint|boolean|date|double precision|jsonb|timestamp with time zone)$/
