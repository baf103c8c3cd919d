/** One way in which a database differs from its models: what `diff` does about it, and what `check` says. */
import * as Struct from "effect/Struct"
import { type Field, quote, type Table } from "../../model/table.ts"
import type { Inspected, StoredColumn, StoredTable } from "../inspected.ts"

/** What a statement does to a table that is in use. */
export interface Hazard {
  /** `blocksWrites` is for as long as it reads the table. `rewritesTable` blocks reads too. */
  readonly kind: "blocksWrites" | "rewritesTable" | "breaksRunningCode"
  readonly message: string
}

/** One statement on the way from the database to the models. */
export interface Change {
  /** It has no closing semicolon. */
  readonly sql: string
  /** It can lose stored values. */
  readonly destructive: boolean
  /** What to weigh before running it, on one line. */
  readonly note?: string
  /** Absent if it only needs a lock for a moment, and code with the old models goes on working. */
  readonly hazards?: ReadonlyArray<Hazard>
}

/** Something in the database that is not as a model says. */
export interface Finding {
  /** With an error, some of the model's calls fail. With a warning they work, but slowly or with a guard missing. */
  readonly severity: "error" | "warning"
  readonly table: string
  readonly message: string
  /** The statements that mend it, each with its semicolon. There are none for a view, or if the mend is in a model. */
  readonly sql?: string
}

/** In this order, nothing is altered while something depends on it, or made before what it needs. */
const PHASES = [
  "prepare",
  "unlink",
  "unindex",
  "loosen",
  "types",
  "tables",
  "columns",
  "computed",
  "discard",
  "keys",
  "distribute",
  "link",
  "secure"
] as const

export interface Reversible extends Change {
  /** What puts the schema back as it was just before this statement. Absent if nothing can. */
  readonly undo?: ReadonlyArray<Change> | undefined
}

/** The migrations of an online change, in order. `index` and `drop` have no transaction. */
export const STAGES = ["alter", "index", "drop", "check", "constrain", "validate", "finish"] as const

export interface OnlineStep extends Reversible {
  readonly stage: typeof STAGES[number]
  /** In a stage with no transaction, the steps of one index are a migration. */
  readonly index?: string
}

export interface Step extends Reversible {
  readonly phase: typeof PHASES[number]
  /** What takes its place in an online change. By default it is in the first stage, as it is. */
  readonly online?: ReadonlyArray<OnlineStep> | undefined
}

export interface Difference {
  readonly steps: ReadonlyArray<Step>
  /** Absent if the library works as well either way. */
  readonly finding?: Omit<Finding, "sql"> | undefined
  /** The finding's mend, if that is not `steps`. */
  readonly mend?: ReadonlyArray<Step> | undefined
  /** The steps of all differences of one cause mend it together. */
  readonly cause?: string | undefined
}

/** Whether the server takes two expressions, over the columns of `scope`, for the same. */
export type Same = (a: string, b: string, scope?: StoredTable) => boolean

export interface Comparison {
  readonly inspected: Inspected
  readonly same: Same
  /** The names that a new index cannot have, as `beside` gives them. */
  readonly taken: Set<string>
}

/** A table that exists, and what becomes of its columns, by their names. */
export interface Drift {
  readonly table: Table
  readonly stored: StoredTable
  readonly dropped: ReadonlyArray<string>
  readonly retyped: ReadonlyArray<string>
  /** Those of `retyped` whose stored values stay as they are. */
  readonly relabeled: ReadonlyArray<string>
  /** Computed columns that are dropped and added again. */
  readonly recomputed: ReadonlyArray<string>
  /** It gets another primary key. */
  readonly rekeyed: boolean
}

export const change = (sql: string, ...hazards: ReadonlyArray<Hazard>): Change => ({
  sql,
  destructive: false,
  ...hazards.length > 0 && { hazards }
})

type Statement = string | Change

const asChange = (statement: Statement): Change => typeof statement === "string" ? change(statement) : statement

export const reversible = (statement: Statement, ...undo: ReadonlyArray<Statement>): Reversible => ({
  ...asChange(statement),
  undo: undo.map(asChange)
})

/** With no `undo`, there is nothing to undo, or an earlier step's does it. */
export const step = (phase: Step["phase"], statement: Statement, ...undo: ReadonlyArray<Statement>): Step => ({
  ...reversible(statement, ...undo),
  phase
})

export const staged = (stage: OnlineStep["stage"], ...all: ReadonlyArray<Reversible>): Array<OnlineStep> =>
  all.map((one) => ({ ...one, stage }))

/** `plain`, which an online change replaces by `online`. */
export const orOnline = (plain: ReadonlyArray<Step>, online: ReadonlyArray<OnlineStep>): Array<Step> =>
  plain.map((one, i) => ({ ...one, online: i === 0 ? online : [] }))

/** Statements that cannot be undone. */
export const steps = (phase: Step["phase"], ...statements: ReadonlyArray<string>): Array<Step> =>
  statements.map((sql) => ({ phase, sql, destructive: false }))

const inOrder = <A extends Pick<Step, "phase">>(all: ReadonlyArray<A>): Array<A> =>
  PHASES.flatMap((phase) => all.filter((one) => one.phase === phase))

export const found = (
  severity: Finding["severity"],
  table: Pick<Table, "name">,
  message: string
): Difference["finding"] => ({
  severity,
  table: table.name,
  message
})

/** The cause of a column's change of type. */
export const retyping = (table: Table, field: Field): string => `${table.sql}.${field.sql}`

export const storedOf = ({ tables }: Inspected, table: Table): StoredTable | undefined =>
  tables.find(({ requestedAs }) => requestedAs.includes(table.sql))

export const isTable = ({ kind }: StoredTable): boolean => kind === "table" || kind === "partitioned"

export const columnOf = ({ columns }: StoredTable, field: Field): StoredColumn | undefined =>
  columns.find(({ name }) => name === field.column)

export const sameColumns = (columns: ReadonlyArray<string | null>, fields: ReadonlyArray<Field>): boolean =>
  columns.length === fields.length && fields.every((field) => columns.includes(field.column))

/** The columns on which nothing of the models' own may depend while they change. */
export const changing = (drift: Drift): Array<string> => [...drift.dropped, ...drift.retyped, ...drift.recomputed]

/** Whether SQL that the server printed may use one of the columns. */
export const mentions = (sql: string | null, columns: ReadonlyArray<string>): boolean =>
  sql !== null && columns.some((name) => sql.includes(quote(name)) || sql.split(/\W+/).includes(name))

/** In an order in which they can run in one transaction. */
export const stepsOf = (differences: ReadonlyArray<Difference>): Array<Step> =>
  inOrder(differences.flatMap((difference) => difference.steps))

export const changesOf = (differences: ReadonlyArray<Difference>): Array<Change> =>
  stepsOf(differences).map((one) => Struct.omit(one, ["phase", "undo", "online"]))

/** In an order in which their mends can run. */
export const findingsOf = (differences: ReadonlyArray<Difference>): Array<Finding> => {
  const mended = differences.flatMap(({ cause, finding, mend, steps: own }) => {
    if (finding === undefined) return []
    const together = cause === undefined
      ? own
      : differences.flatMap((other) => other.cause === cause ? other.steps : [])
    const all = inOrder(mend ?? together)
    const sql = all.map((one) => `${one.sql};`).join("\n")
    // Drops come first in any mend, so its place is that of the first thing that it makes.
    const phase = all.find((one) => !["unlink", "unindex", "loosen"].includes(one.phase))?.phase ?? "loosen"
    return [{ phase, finding: all.length === 0 ? finding : { ...finding, sql } }]
  })
  return inOrder(mended).map(({ finding }) => finding)
}
