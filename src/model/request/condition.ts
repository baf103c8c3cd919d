/**
 * The values that `Where`, `Update` and `Sql` make. They are class instances, so no JSON can pass for one. Their types
 * have no key that an editor would offer, and `instanceof` opens them to the library.
 */

declare const ParametersId: unique symbol

/** Carries type arguments. It is a class's accessor so that a spread drops it, as declarations could not name it. */
declare class Opaque<out Parameters> {
  get [ParametersId](): Parameters
}

export type Comparison = "<" | "<=" | ">" | ">="

export interface SqlTemplate {
  readonly strings: ReadonlyArray<string>
  readonly values: ReadonlyArray<unknown>
}

/** How `Where.search` reads its text. */
export interface SearchOptions {
  /** A text search configuration. The default is the one in the field's `computed` expression, or else the server's. */
  readonly language?: string | undefined
  /** By default all `"words"` must occur. A `"phrase"` has them in order. `"web"` knows quotes, `or` and a leading `-`. */
  readonly syntax?: "words" | "phrase" | "web" | undefined
}

export interface Search {
  readonly op: "search"
  readonly operand: unknown
  readonly options: SearchOptions | undefined
}

export type Test =
  | Search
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
export interface Condition<out Kind extends string = string, out Operand = unknown>
  extends Opaque<{ readonly kind: Kind; readonly operand: Operand }>
{}

export const Condition = class Condition {
  readonly "~test": Test
  constructor(test: Test) {
    this["~test"] = test
  }
} as new<Kind extends string = string, Operand = unknown>(
  test: Test
) => Condition<Kind, Operand> & { readonly "~test": Test }

export type Formula =
  | { readonly op: "+" | "-" | "*"; readonly operand: unknown }
  | { readonly op: "sql"; readonly template: SqlTemplate }

/** A new value that the database works out from the row, made by `Update`. */
export interface Expression<out Operand = unknown, out Name = never>
  extends Opaque<{ readonly operand: Operand; readonly fields?: Name }>
{}

export const Expression = class Expression {
  readonly "~formula": Formula
  constructor(formula: Formula) {
    this["~formula"] = formula
  }
} as new<Operand = unknown, Name = never>(formula: Formula) => OpenExpression<Operand, Name>

export type OpenExpression<Operand = unknown, Name = unknown> = Expression<Operand, Name> & {
  readonly "~formula": Formula
}

/** A field of the row inside a template, made by `Sql.field`. */
export interface FieldReference<out Name extends string = string> extends Opaque<{ readonly field: Name }> {}

export const FieldReference = class FieldReference {
  readonly "~field": string
  constructor(name: string) {
    this["~field"] = name
  }
} as new<Name extends string = string>(name: Name) => FieldReference<Name> & { readonly "~field": Name }

/** Any value. It is spelt out so that the compiler finds the names of the fields among a template's values. */
export type TemplateValue<Name extends string> = FieldReference<Name> | {} | null | undefined

/** A value of the type `A` that the database works out from the fields `Name`, made by `Sql.value`. */
export interface SqlValue<out A = unknown, out Name extends string = string>
  extends Opaque<{ readonly type: A; readonly fields: Name }>
{}

export const SqlValue = class SqlValue {
  readonly "~schema": unknown
  readonly "~template": SqlTemplate
  constructor(schema: unknown, template: SqlTemplate) {
    this["~schema"] = schema
    this["~template"] = template
  }
} as new<A = unknown, Name extends string = string>(schema: unknown, template: SqlTemplate) => OpenSqlValue<A, Name>

export type OpenSqlValue<A = unknown, Name extends string = string> = SqlValue<A, Name> & {
  readonly "~schema": unknown
  readonly "~template": SqlTemplate
}
