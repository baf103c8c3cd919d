import { kindOf, Refusal, step } from "../problems.ts"

/** A column's value on its way to or from PostgreSQL: its text, or null for NULL. */
export type Cell = string | null

/**
 * How one PostgreSQL type is bound, read and compared. Values travel as text in both directions, so no driver gets
 * to interpret them, and every driver gives the same result.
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
  /** SQL around a parameter. By default there is none, and the server takes the type from the column. */
  readonly bind?: (parameter: string) => string
  /** SQL that makes an expression comparable, for a type with no equality of its own. */
  readonly comparable?: (expression: string) => string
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
export const canonicalPart = (type: ColumnType, cell: Cell): Cell =>
  cell === null ? null : type.sql === "boolean" ? cell[0] : type.canonical?.(cell) ?? cell

export const samePart = (type: ColumnType, a: Cell, b: Cell): boolean =>
  type.same === undefined ? canonicalPart(type, a) === canonicalPart(type, b) : sameCell(type, a, b)

export const readAsText = (type: ColumnType, expression: string): string =>
  type.read?.(expression) ?? `${expression}::text`

export const sameCell = (type: ColumnType, a: Cell, b: Cell): boolean => {
  if (a === b) return true
  if (a === null || b === null) return false
  try {
    return type.same?.(a, b) ?? (type.canonical !== undefined && type.canonical(a) === type.canonical(b))
  } catch (caught) {
    // A stored value that the type cannot read differs from any that it can write.
    if (caught instanceof Refusal) return false
    throw caught
  }
}
