/** Statements for one row, whose text depends only on the model and on which cells are given, are written once. */
import type { Table } from "../model/table.ts"
import { type Cell, textOf } from "../model/types/columnType.ts"
import type { StoredTable } from "./catalog.ts"
import { type Caller, Draft, mayHaveNullElements, type Sparse, type Statement } from "./statement.ts"

type Filler = (caller: Caller, cells: Sparse) => Cell

type Compile = (draft: Draft, table: Table, cells: Sparse) => Statement

export type ForRow = (caller: Caller, table: Table, cells: Sparse, known?: StoredTable) => Statement

/** Keeps, for each parameter, the way to get its value. */
class Pattern extends Draft {
  override derived(get: (caller: Caller) => Cell): string {
    return this.placeholder(this.parameters.push(get))
  }

  override parameter(cell: Cell): string {
    return this.placeholder(this.parameters.push(typeof cell === "function" ? cell : () => cell))
  }
}

/** Enough for the ways in which a program writes a table, and a bound on those that its users can bring about. */
export const MOST_SHAPES = 200

const SCOPES = [undefined, "shared", "all"]

/** A number holds the digits of this many cells exactly. */
const MOST_DIGITS = 24

const digitOf = (cell: Cell | undefined): number => cell === undefined ? 0 : cell === null ? 1 : 2

/** All that a statement's text depends on. A number is quicker to make and to look up than a string. */
const shapeOf = ({ distributed, scope }: Caller, { foreignKeys }: Table, cells: Sparse): string | number => {
  let shape = (foreignKeys.length * 3 + SCOPES.indexOf(scope)) * 2 + +distributed
  if (cells.length > MOST_DIGITS) return `${shape} ${Array.from(cells, digitOf).join("")}`
  for (const cell of cells) shape = shape * 3 + digitOf(cell)
  return shape
}

/**
 * `compile` may ask of a cell only whether it is absent or null, and must get all else through the draft.
 * Its statement must be `batchable`.
 */
export const reusing = (compile: Compile): ForRow => {
  const patterns = new WeakMap<Table | StoredTable, Map<string | number, Statement>>()
  return (caller, table, cells, known) => {
    let shapes = patterns.get(known ?? table)
    if (shapes === undefined || shapes.size > MOST_SHAPES) patterns.set(known ?? table, shapes = new Map())
    const shape = shapeOf(caller, table, cells)
    let pattern = shapes.get(shape)
    if (pattern === undefined) {
      const holes = cells.map((cell, index): unknown =>
        cell === undefined || cell === null ? cell : (_: Caller, given: Sparse) => given[index]
      )
      shapes.set(shape, pattern = compile(new Pattern(caller, [], known), table, holes as Sparse))
    }
    const parameters = (pattern.parameters as ReadonlyArray<Filler>).map((fill) => textOf(fill(caller, cells)))
    return {
      text: pattern.text,
      parameters,
      bulk: false,
      batchable: true,
      guard: pattern.guard,
      nullElements: parameters.some(mayHaveNullElements)
    }
  }
}
