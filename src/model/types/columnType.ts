import { kindOf, Refusal, step } from "../problems.ts"

/** A value as PostgreSQL writes it, or null for NULL. */
export type Text = string | null

/** A column's value on its way to or from PostgreSQL. A double stays a number, as its text is slow to make. */
export type Cell = Text | number

export const textOf = (cell: Cell): Text => typeof cell !== "number" ? cell : Object.is(cell, -0) ? "-0" : String(cell)

/** A quicker way to read a type than as text, which both drivers decode alike. */
export interface Native {
  readonly as: "uuid" | "float8"
  readonly read: (expression: string) => string
  /** Whether what is read is the value's cell, and loses nothing. */
  readonly exact: boolean
  /** For a type that is read as a number. */
  readonly parse?: (read: number) => unknown
}

/**
 * How one PostgreSQL type is bound, read and compared. Values travel as text unless the type has a `native` way, so no
 * driver gets to interpret them, and every driver gives the same result.
 */
export interface ColumnType {
  /** The type's name in SQL. A built-in one is spelt as `format_type` spells it. */
  readonly sql: string
  /** Decides which operators and aggregates apply. `container` is any other type that has `@>`. */
  readonly kind: "text" | "integer" | "float" | "numeric" | "json" | "array" | "container" | "other"
  /** The text to send. Throws a `Refusal` for any value that the column cannot hold, or would alter. */
  readonly print: (value: unknown) => string
  /** Takes what `read` gives and what `print` gives. With no `read`, also the type's own output, as inside an array. */
  readonly parse: (text: string) => unknown
  /** SQL that reads an expression as text, losing nothing. The default is a cast. */
  readonly read?: (expression: string) => string
  /** As `read`, in a form that the server sets up faster, and that a driver turns into the same text. */
  readonly readOne?: (expression: string) => string
  /** A still quicker way for one row, if the column is known to have this very type. */
  readonly known?:
    | { readonly read: (expression: string) => string; readonly toCell?: (read: Uint8Array) => Cell }
    | undefined
  /** Its text has floats, which the server may be set to round. */
  readonly hasFloats?: boolean | undefined
  readonly native?: Native | undefined
  /** For a type that is read less exactly than it is stored: SQL for an expression cut to what is read of it. */
  readonly asRead?: (expression: string) => string
  /** With `asRead`: the step between two values as read, and one value for all the texts that are read alike. */
  readonly resolution?: { readonly interval: string; readonly cut: (text: string) => unknown }
  /** SQL around a parameter. By default there is none, and the server takes the type from the column. */
  readonly bind?: (parameter: string) => string
  /** SQL that makes an expression comparable, for a type with no equality of its own. */
  readonly comparable?: (expression: string) => string
  /** The type to which an array of it is cast to be compared, if the array's own operators will not do. */
  readonly arraysAs?: string
  /** It has no B-tree, so it can be no key. */
  readonly unordered?: true
  /** What stands between the elements of an array of it. The default is a comma. */
  readonly delimiter?: string | undefined
  /**
   * Whether printed text equals the text read back, after `canonical`. If not, a deploy asks the database how it
   * would spell the given values before it compares them.
   */
  readonly predictable: boolean
  /** One spelling for all texts of the same stored value. */
  readonly canonical?: (text: string) => string
  /** Whether writing one text over the other is no change. The default compares their canonical forms. */
  readonly same?: (a: string, b: string) => boolean
  /** The type without its length or precision. A value to compare or compute with need only fit this one. */
  readonly operand?: ColumnType
  /** What is wrong with the type's own definition. A model that uses it is refused with this message. */
  readonly fault?: string | undefined
  /** The element type of an array. */
  readonly element?: ColumnType
  /** For a container: the type of one value that it can contain, such as a range's subtype. */
  readonly member?: ColumnType
  /** For a container whose operators are not `@>`, `<@` and `&&`. */
  readonly containment?: { readonly contains: string; readonly containedBy: string; readonly overlaps: string }
  /** For a container: the types that an operator takes, if they are not just its own. None means no such operator. */
  readonly operands?: () => Partial<Record<"contains" | "containedBy" | "overlaps", ReadonlyArray<ColumnType>>>
  /** The extension that provides the type. */
  readonly extension?: string | undefined
  /** A type of the user's own that must exist first: an enum's labels, or a composite's attributes. */
  readonly declaration?:
    | { readonly name: string; readonly labels: ReadonlyArray<string> }
    | { readonly name: string; readonly attributes: ReadonlyArray<readonly [name: string, type: ColumnType]> }
}

export const expected = (what: string, value: unknown): Refusal =>
  new Refusal(`expected ${what}, but got ${kindOf(value)}.`)

/** Runs `convert` on a part of a value, and adds the part's place to a `Refusal`. */
export const within = <A>(key: string | number, convert: () => A): A => {
  try {
    return convert()
  } catch (caught) {
    throw caught instanceof Refusal ? new Refusal(caught.message, step(key) + caught.within) : caught
  }
}

/** One spelling for a part of an array, a range or a composite, where PostgreSQL writes a boolean as one letter. */
export const canonicalPart = (type: ColumnType, cell: Text): Text =>
  cell === null ? null : type.sql === "boolean" ? cell[0] : type.canonical?.(cell) ?? cell

export const samePart = (type: ColumnType, a: Text, b: Text): boolean =>
  type.same === undefined ? canonicalPart(type, a) === canonicalPart(type, b) : sameCell(type, a, b)

/** Evaluates `text` with floats printed exactly. If the server would round them, the setting changes for the transaction. */
export const withExactFloats = (text: string): string =>
  "(CASE WHEN current_setting('extra_float_digits')::int > 0 OR set_config('extra_float_digits', '3', true) <> '' " +
  `THEN ${text} END)`

export const readAsText = (type: ColumnType, expression: string): string => {
  const text = type.read?.(expression) ?? `${expression}::text`
  return type.hasFloats ? withExactFloats(text) : text
}

export const sameCell = (type: ColumnType, a: Cell, b: Cell): boolean => {
  if (a === b && a !== 0) return true
  if (typeof a !== "string" || typeof b !== "string") {
    return textOf(a) === textOf(b) || (a !== null && b !== null && type.kind === "float" && Object.is(+a, +b))
  }
  try {
    return type.same?.(a, b) ?? (type.canonical !== undefined && type.canonical(a) === type.canonical(b))
  } catch (caught) {
    // A stored value that the type cannot read differs from any that it can write.
    if (caught instanceof Refusal) return false
    throw caught
  }
}

/** The type `name(length)`, whose values are compared as `operand`. Its `print` must still hold them to the length. */
export const withLength = (name: string, operand: ColumnType, length: number, longest: number): ColumnType => ({
  ...operand,
  sql: `${name}(${length})`,
  operand,
  fault: Number.isInteger(length) && length >= 1 && length <= longest
    ? undefined
    : `the length of ${name} must be an integer from 1 to ${longest}.`
})
