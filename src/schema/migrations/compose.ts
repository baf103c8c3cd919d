/** The text of new migration files. */
import { type Change, change, type Hazard, type Reversible, staged, STAGES, type Step } from "../compare/difference.ts"
import { migrationError } from "./error.ts"
import { NO_TRANSACTION } from "./script.ts"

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

const LABELS: Readonly<Record<Hazard["kind"], string>> = {
  blocksWrites: "BLOCKS WRITES",
  rewritesTable: "REWRITES THE TABLE",
  breaksRunningCode: "BREAKS RUNNING CODE"
}

const commented = (text: string): string => text.split(/[\r\n]+/).map((line) => `-- ${line}\n`).join("")

const render = ({ destructive, hazards = [], note = "", sql }: Change): string => {
  const comments = [
    ...hazards.map(({ kind, message }) => `${LABELS[kind]}: ${message}`),
    destructive ? `DATA LOSS: ${note || "this statement can lose data."}` : note
  ]
  return `${comments.filter(Boolean).map(commented).join("")}${sql};\n`
}

export const refuseDataLoss = (changes: ReadonlyArray<Change>): void => {
  const losses = changes.filter(({ destructive }) => destructive)
  if (losses.length === 0) return
  throw migrationError(
    "DataLoss",
    `No migration was written, as these statements can lose data:\n\n${losses.map(render).join("\n")}\n` +
      "To write them for review, pass --allow-data-loss (allowDataLoss in code). " +
      "If something was renamed, then replace its DROP and ADD with a RENAME."
  )
}

/** The statements of one migration. */
interface Part {
  readonly stage: typeof STAGES[number]
  readonly steps: Array<Reversible>
}

const isConcurrent = (stage: Part["stage"]): boolean => stage === "index" || stage === "drop"

/** A validation has a transaction to itself, since the locks of the statements before it would last through it. */
const onlineParts = (steps: ReadonlyArray<Step>): Array<Part> => {
  const all = steps.flatMap((step) => step.online ?? staged("alter", step))
  const parts: Array<Part> = []
  for (const stage of STAGES) {
    const own = all.filter((step) => step.stage === stage)
    for (const index of new Set(own.map((step) => step.index))) {
      const together = own.filter((step) => step.index === index)
      if (stage === "constrain" && parts.at(-1)?.stage === "alter") parts[0].steps.push(...together)
      else parts.push({ stage, steps: together })
    }
  }
  return parts
}

const NOTHING: Change = { ...change("SELECT 1"), note: "There is nothing to undo." }

const fromPart = (name: string, { stage, steps }: Part, settings: ReadonlyArray<Change>): NewMigration => {
  const file = (heading: string, changes: ReadonlyArray<Change>): string =>
    [
      (isConcurrent(stage) ? `${NO_TRANSACTION}\n` : "") + commented(heading),
      ...[...isConcurrent(stage) ? [] : settings, ...changes].map(render)
    ].join("\n")
  const heading = "Written from the models. Review it before it is applied."
  const final = steps.find(({ undo }) => undo === undefined)
  if (final !== undefined) {
    return { name, up: file(`${heading}\nIt has no down file, as this cannot be undone: ${final.sql}`, steps) }
  }
  const undo = steps.toReversed().flatMap((step) => step.undo ?? [])
  const down = file("Undoes the migration as it was written. Edit the two together.", undo[0] ? undo : [NOTHING])
  return { name, up: file(heading, steps), down }
}

const isSetting = ({ sql }: Step): boolean => sql.startsWith("SET LOCAL ")

/** A setting holds for each transaction, up and down. Only a new table is distributed, so dropping it undoes that. */
export const fromSteps = (name: string, all: ReadonlyArray<Step>, online: boolean): Array<NewMigration> => {
  const steps = all.filter((step) => !isSetting(step))
    .map((step) => step.phase === "distribute" ? { undo: [], ...step } : step)
  if (steps.length === 0) return []
  const parts: Array<Part> = online ? onlineParts(steps) : [{ stage: "alter", steps }]
  return parts.map((part) => fromPart(parts.length > 1 ? `${name}_${part.stage}` : name, part, all.filter(isSetting)))
}
