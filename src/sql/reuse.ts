/** Statements for one row, whose text depends only on the model and on which cells are given, are written once. */
import type { Table } from "../model/table.ts"
import { type Cell, textOf } from "../model/types/columnType.ts"
import { type Caller, Draft, mayHaveNullElements, type Sparse, type Statement } from "./statement.ts"

type Filler = (caller: Caller, cells: Sparse) => Cell

type Compile = (draft: Draft, table: Table, cells: Sparse) => Statement

export type ForRow = (caller: Caller, table: Table, cells: Sparse) => Statement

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

/**
 * `compile` may ask of a cell only whether it is absent or null, and must get all else through the draft.
 * Its statement must be `batchable`.
 */
export const reusing = (compile: Compile): ForRow => {
  const patterns = new WeakMap<Table, Map<string, Statement>>()
  return (caller, table, cells) => {
    let known = patterns.get(table)
    if (known === undefined || known.size > MOST_SHAPES) patterns.set(table, known = new Map())
    let shape = `${table.foreignKeys.length}${caller.distributed}${caller.scope}`
    for (const cell of cells) shape += cell === undefined ? "-" : cell === null ? "n" : "v"
    let pattern = known.get(shape)
    if (pattern === undefined) {
      const holes = cells.map((cell, index): unknown =>
        cell === undefined || cell === null ? cell : (_: Caller, given: Sparse) => given[index]
      )
      known.set(shape, pattern = compile(new Pattern(caller), table, holes as Sparse))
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
