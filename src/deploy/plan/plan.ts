import * as Schema from "effect/Schema"
import { styleText } from "node:util"
import type { AdoptedRow, Conflict } from "../../errors.ts"
import { DeploySummary } from "../changes/report.ts"

/** Stands for the value of an encrypted field. */
export const MASKED = "(encrypted)"

/** Stands for a value that the database supplies when the row is inserted. */
export const SUPPLIED = "(generated)"

/** Stands for the time of a soft delete, which an earlier step of the same deploy may take from the clock. */
export const DELETED = "(deleted)"

const FieldChange = Schema.Struct({
  /** A field, or the relation whose foreign key changes; its values are then natural keys. */
  field: Schema.String,
  /** In JSON form. An insert has none. */
  before: Schema.optionalKey(Schema.Json),
  after: Schema.Json
})
/** One field of a planned change, before and after. */
export type FieldChange = typeof FieldChange.Type

const PlannedChange = Schema.Struct({
  action: Schema.Literals(["insert", "update", "delete"]),
  table: Schema.String,
  /** The row's lookup fields, as in `{ "ship.name": "Aurora", name: "hold" }`; or what it links; or its key. */
  key: Schema.Record(Schema.String, Schema.Json),
  /** The record in the input; for a delete, the collection that leaves the row, or the row that owns it, out. */
  path: Schema.String,
  fields: Schema.Array(FieldChange)
})
/** One row that a deploy would insert, update or delete. */
export type PlannedChange = typeof PlannedChange.Type

const SIGNS = { insert: ["+", "green"], update: ["~", "yellow"], delete: ["-", "red"] } as const

/** Escapes the control characters that JSON leaves alone too, so that no input can redraw a terminal. */
const printable = (text: string): string =>
  text.replace(
    /[\p{Cc}\p{Bidi_Control}]/gu,
    (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`
  )

const showValue = (value: unknown): string =>
  value === MASKED || value === SUPPLIED || value === DELETED ? value : printable(JSON.stringify(value))

export const headline = ({ key, table }: AdoptedRow): string =>
  [table, ...Object.entries(key).map(([name, value]) => `${name}=${showValue(value)}`)].join(" ")

const REASONS: Readonly<Record<Conflict["reason"], string>> = {
  edited: "both the records and the tenant changed it",
  deleted: "the records changed it, and the tenant deleted it",
  needsDeleted: "it needs a row that the tenant deleted",
  droppedButEdited: "the records dropped it, and the tenant edited it",
  droppedButNeeded: "the records dropped it, and other rows refer to it"
}

/** What a deploy would do. It is a Schema too, whose encoded form is JSON. */
export class Plan extends Schema.Opaque<Plan>()(Schema.Struct({
  /** The version of this format. */
  format: Schema.Literal(1),
  ...DeploySummary.fields,
  /** The data set that it is for. */
  set: Schema.optionalKey(Schema.String),
  changes: Schema.Array(PlannedChange),
  /** Covers the tenant and the changes, and, through the key, the masked values. */
  digest: Schema.String
})) {
  /** A conflict of a data set: one line for its row, and one under it for each field. */
  static renderConflict(conflict: Conflict): string {
    return [
      `! ${headline(conflict)}: ${REASONS[conflict.reason]}${
        conflict.neededBy ? ` (${conflict.neededBy.join(", ")})` : ""
      }`,
      ...conflict.fields.map(({ field, ...values }) =>
        `    ${field}: ${Object.entries(values).map(([side, value]) => `${side} ${showValue(value)}`).join(", ")}`
      )
    ].join("\n")
  }

  /** The plan as a diff: one line for each row, and one under it for each field. */
  static render(plan: Plan, options: { readonly color?: boolean } = {}): string {
    const paint = (style: Parameters<typeof styleText>[0], text: string): string =>
      options.color === true ? styleText(style, text, { validateStream: false }) : text
    const changes = plan.changes.flatMap((change) => {
      const [sign, color] = SIGNS[change.action]
      return [
        `${paint(color, `${sign} ${headline(change)}`)}  ${paint("dim", printable(change.path))}`,
        ...change.fields.map(({ after, before, field }) =>
          `    ${field}: ${before === undefined ? "" : `${showValue(before)} → `}${showValue(after)}`
        )
      ]
    })
    const totals =
      `${plan.inserted} to insert, ${plan.updated} to update, ${plan.deleted} to delete, ${plan.unchanged} unchanged.`
    return [
      ...changes,
      ...(plan.adopted ?? []).map((row) => `= ${headline(row)}  ${paint("dim", "adopted by the set")}`),
      ...(plan.conflicts ?? []).map((conflict) => paint("yellow", Plan.renderConflict(conflict))),
      ...plan.unresolved.map(({ message }) => paint("yellow", `! ${printable(message)}`)),
      totals
    ].join("\n")
  }
}
