/** The parts of a file without a transaction, and which of them can be tried again. */
import { begins, ends } from "./script.ts"
import type { Step } from "./split.ts"
import { tokens } from "./tokens.ts"

/** One statement, or those from a BEGIN to its end. */
export interface Unit {
  readonly steps: ReadonlyArray<Step>
  /** A failure leaves nothing of it. */
  readonly atomic: boolean
}

const CONCURRENT = /^(?:(?:CREATE (?:UNIQUE )?|DROP )INDEX CONCURRENTLY|CALL)\b/

const commitsAsItGoes = ({ head, text }: Step): boolean =>
  CONCURRENT.test(head) || (head.startsWith("DO") && /\b(?:commit|call)\b/i.test(text)) ||
  (/^(?:REINDEX|ALTER TABLE)\b/.test(head) && /\bconcurrently\b/i.test(text))

export const unitsOf = (steps: ReadonlyArray<Step>): Array<Unit> => {
  const units: Array<Unit> = []
  let open: Array<Step> | undefined
  for (const step of steps) {
    if (open === undefined && !begins(step)) units.push({ steps: [step], atomic: !commitsAsItGoes(step) })
    else (open ??= []).push(step)
    if (open === undefined || !ends(step) || step.head.endsWith(" AND CHAIN")) continue
    units.push({ steps: open, atomic: open.filter(ends).length === 1 })
    open = undefined
  }
  return units
}

/** Whether a statement chooses how long the later ones wait for a lock. */
export const setsLockTimeout = ({ head }: Step): boolean => /^SET (?:SESSION )?LOCK_TIMEOUT\b/.test(head)

const NAME = String.raw`(?:"(?:[^"]|"")+"|[^\s"(.]+)`
const INDEX_AND_TABLE = new RegExp(
  String.raw`CONCURRENTLY (?:IF NOT EXISTS )?(?:(${NAME}) )?ON (?:ONLY )?(${NAME}(?: \. ${NAME})?)`,
  "i"
)

/** The index and the table of `CREATE INDEX CONCURRENTLY`, as they are written. */
export const concurrentIndexOf = (
  { head, text }: Step
): { readonly name: string | undefined; readonly table: string } | undefined => {
  if (!/^CREATE (?:UNIQUE )?INDEX CONCURRENTLY\b/.test(head)) return undefined
  // With one space between tokens, but for the halves of a name that has a doubled quote.
  const spaced = Array.from(
    tokens(text, ""),
    ({ kind, start, text: token }) =>
      kind === "comment" ? "" : token[0] === "\"" && text[start - 1] === "\"" ? token : ` ${token}`
  ).join("")
  const [, name, table] = INDEX_AND_TABLE.exec(spaced) ?? []
  return table === undefined ? undefined : { name, table }
}
