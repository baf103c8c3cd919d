/** The values that `Where` and `Update` make. They are class instances, so no JSON can pass for one. */

export type Comparison = "<" | "<=" | ">" | ">="

export interface SqlTemplate {
  readonly strings: ReadonlyArray<string>
  readonly values: ReadonlyArray<unknown>
}

export type Test =
  | { readonly op: "all" }
  | { readonly op: "and" | "or"; readonly operands: ReadonlyArray<unknown> }
  | { readonly op: "not" | "some" | "none" | "every"; readonly operand: unknown }
  | { readonly op: "ne" | "in" | "hasKey" | Comparison; readonly operand: unknown }
  | { readonly op: "like"; readonly operand: unknown; readonly ignoreCase: boolean }
  | {
    readonly op: "startsWith" | "endsWith" | "contains" | "containedBy" | "overlaps"
    readonly operand: unknown
    readonly ignoreCase: boolean
  }
  | { readonly op: "path"; readonly keys: ReadonlyArray<string | number>; readonly operand: unknown }
  | { readonly op: "tupleIn"; readonly fields: ReadonlyArray<string>; readonly operand: unknown }
  | { readonly op: "sql"; readonly template: SqlTemplate }

/** A condition made by `Where`. `Kind` and `Operand` only say where it may stand. */
export class Condition<out Kind extends string = string, out Operand = unknown> {
  declare readonly "~kind": Kind
  declare readonly "~operand": Operand
  readonly "~test": Test
  constructor(test: Test) {
    this["~test"] = test
  }
}

export type Formula =
  | { readonly op: "+" | "-" | "*"; readonly operand: unknown }
  | { readonly op: "sql"; readonly template: SqlTemplate }

/** A new value that the database works out from the row, made by `Update`. */
export class Expression<out Operand = unknown> {
  declare readonly "~operand": Operand
  readonly "~formula": Formula
  constructor(formula: Formula) {
    this["~formula"] = formula
  }
}
