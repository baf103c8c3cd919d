/** How a file is to be run. */
import { migrationError } from "./error.ts"
import { split, type Step } from "./split.ts"
import type { Token } from "./tokens.ts"

export const NO_TRANSACTION = "-- picard:no-transaction"

export interface Source {
  readonly file: string
  /** With no byte-order mark, and LF for CRLF. */
  readonly text: string
}

export interface Script {
  readonly file: string
  /** The statements that open its transaction, or undefined if it opts out of one. */
  readonly opening: ReadonlyArray<Step> | undefined
  readonly steps: ReadonlyArray<Step>
}

const BEGIN: Step = { text: "BEGIN", line: 1, head: "BEGIN" }

export const begins = ({ head }: Step): boolean => /^(BEGIN|START TRANSACTION)\b/.test(head)

const commits = ({ head }: Step): boolean => /^(COMMIT|END)( WORK| TRANSACTION)?( AND NO CHAIN)?$/.test(head)

export const ends = ({ head }: Step): boolean =>
  /^(COMMIT|END|ROLLBACK|ABORT)( WORK| TRANSACTION)?( AND( NO)? CHAIN)?$|^PREPARE TRANSACTION$/.test(head)

const optsOut = (directives: ReadonlyArray<Token>, steps: ReadonlyArray<Step>, file: string): boolean => {
  for (const { line, text } of directives) {
    if (!/^--\s*picard:\s*no-transaction\s*$/.test(text)) {
      const cause = `there is no such directive. The only one is "${NO_TRANSACTION}".`
      throw migrationError("BadFile", cause, { file, line })
    }
    if (steps.length > 0 && line >= steps[0].line) {
      const cause = "this directive holds for the whole file. Move it above the first statement."
      throw migrationError("BadFile", cause, { file, line })
    }
  }
  return directives.length > 0
}

const withoutTransaction = (steps: ReadonlyArray<Step>, file: string): Script => {
  let open: Step | undefined
  for (const step of steps) {
    if (begins(step)) open = step
    else if (ends(step) && !step.head.endsWith(" AND CHAIN")) open = undefined
  }
  if (open !== undefined) {
    throw migrationError("BadFile", "this transaction is never ended. Add its COMMIT.", { file, line: open.line })
  }
  return { file, opening: undefined, steps }
}

const withTransaction = (all: ReadonlyArray<Step>, file: string): Script => {
  const wrapped = all.length > 1 && begins(all[0]) && commits(all[all.length - 1])
  const steps = wrapped ? all.slice(1, -1) : all
  const control = steps.find((step) => begins(step) || ends(step))
  if (control !== undefined) {
    const cause = `${control.head} would break up the file's one transaction. ` +
      `Remove it, or start the file with "${NO_TRANSACTION}".`
    throw migrationError("BadFile", cause, { file, line: control.line })
  }
  // The server takes these only before the transaction's first query, which is the one that writes the record.
  let modes = 0
  while (steps[modes]?.head.startsWith("SET TRANSACTION ")) modes++
  return { file, opening: [wrapped ? all[0] : BEGIN, ...steps.slice(0, modes)], steps: steps.slice(modes) }
}

export const scriptOf = ({ file, text }: Source): Script => {
  const { directives, steps } = split(text, file)
  return optsOut(directives, steps, file) ? withoutTransaction(steps, file) : withTransaction(steps, file)
}

const CUSTOM_SETTING = /\b(?:(?:re)?set\s+(?:session\s+)?|set_config\s*\(\s*'+)([\w$"]+(?:\.[\w$"]+)+)/gi

/** The dotted names that some SQL may set. A name too many does no harm. */
export const customSettingsIn = (text: string): Array<string> =>
  Array.from(text.matchAll(CUSTOM_SETTING), ([, name]) => name.replaceAll("\"", ""))
