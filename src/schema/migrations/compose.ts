/** The text of new migration files. */
import type { Change } from "../compare/difference.ts"
import { migrationError } from "./error.ts"

export interface NewMigration {
  readonly name: string
  readonly up: string
  readonly down?: string
}

export const blank = (name: string): NewMigration => ({
  name,
  up: "-- The statements of this file run in one transaction. Do not edit it once it is applied.\n",
  down: "-- The statements that undo the migration. Without any, it cannot be reverted.\n"
})

const render = ({ destructive, note = "", sql }: Change): string => {
  const comment = destructive ? `DATA LOSS: ${note || "this statement can lose data."}` : note
  const lines = comment === "" ? [] : comment.split(/[\r\n]+/).map((line) => `-- ${line}\n`)
  return `${lines.join("")}${sql};\n`
}

export const fromChanges = (
  name: string,
  changes: ReadonlyArray<Change>,
  allowDataLoss: boolean
): NewMigration => {
  const losses = changes.filter(({ destructive }) => destructive)
  if (losses.length > 0 && !allowDataLoss) {
    throw migrationError(
      "DataLoss",
      `No migration was written, as these statements can lose data:\n\n${losses.map(render).join("\n")}\n` +
        "To write them for review, pass --allow-data-loss (allowDataLoss in code). " +
        "If something was renamed, then replace its DROP and ADD with a RENAME."
    )
  }
  const heading = "-- Written from the models. Review it before it is applied.\n"
  return { name, up: [heading, ...changes.map(render)].join("\n") }
}
