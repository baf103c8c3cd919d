/** How a rollout ended: which tenants are done, which failed and why, and which are left. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import { ForeignKeyError, type RolloutIncomplete, ValidationError } from "../../index.ts"
import { Failure, toFailure } from "../failure.ts"
import { located } from "../files/locate.ts"
import type { RecordFile } from "../files/records.ts"
import { counted, type Paint, printable } from "../output.ts"
import { adviceOnFlags } from "../setup/session.ts"

export interface Outcome<A> {
  readonly result: A
  readonly failed: ReadonlyArray<{ readonly tenant: string; readonly failure: Failure }>
  readonly remaining: ReadonlyArray<string>
}

export const complete = <A>(result: A): Outcome<A> => ({ result, failed: [], remaining: [] })

export const incomplete = <A>(
  files: ReadonlyArray<RecordFile>,
  { failed, remaining, result }: RolloutIncomplete<A, unknown>
): Outcome<A> => {
  // A fault in the records fails every tenant, and finding its line takes a pass over the file.
  const known = new Map<string, Failure>()
  const failureOf = (error: unknown): Failure => {
    if (!(error instanceof ValidationError || error instanceof ForeignKeyError)) return toFailure(error)
    const key = JSON.stringify(error)
    if (!known.has(key)) known.set(key, toFailure(located(files)(adviceOnFlags(error))))
    return known.get(key)!
  }
  return {
    result,
    failed: failed.map(({ cause, tenant }) => ({ tenant, failure: failureOf(Cause.squash(cause)) })),
    remaining
  }
}

/** For `--json`. Each `error` is as the command would give it for that tenant alone. */
export const toJson = <A>({ failed, remaining, result }: Outcome<A>) => ({
  ...result,
  failed: failed.map(({ failure: { cause, count, issues, kind, message }, tenant }) => ({
    tenant,
    error: { kind, message, issues, count, cause }
  })),
  remaining
})

/** How many of a group's tenants are named, where they need no attention. */
export const NAMED = 5

export const showTenants = (tenants: ReadonlyArray<string>, most = Infinity): string =>
  printable(tenants.slice(0, most).join(", ")) + (tenants.length > most ? ` and ${tenants.length - most} more` : "")

export const indent = (text: string): string => text.replace(/^/gm, "  ")

/** Names every tenant that is not done. Those that failed with one message share it. */
export const showUnfinished = ({ failed, remaining }: Outcome<unknown>, left: string, paint: Paint): Array<string> => {
  const byMessage = new Map<string, Array<string>>()
  for (const { failure: { message }, tenant } of failed) {
    if (!byMessage.has(message)) byMessage.set(message, [])
    byMessage.get(message)!.push(tenant)
  }
  return [
    ...Array.from(
      byMessage,
      ([message, tenants]) =>
        `${paint(["bold", "red"], `${counted(tenants.length, "tenant")} failed:`)} ${showTenants(tenants)}\n` +
        indent(printable(message))
    ),
    ...remaining.length === 0
      ? []
      : [`${paint(["bold", "yellow"], `${counted(remaining.length, "tenant")} ${left}:`)} ${showTenants(remaining)}`]
  ]
}

/** Ends the command with the code of the first tenant in the list that failed. */
export const failUnlessComplete = (
  { failed, remaining, result }: Outcome<{ readonly tenants: ReadonlyArray<string> }>,
  advice: string
): Effect.Effect<void, Failure> => {
  if (failed.length + remaining.length === 0) return Effect.void
  const names = failed.length === 0 ? "" : ` (${showTenants(failed.map(({ tenant }) => tenant), NAMED)})`
  const left = remaining.length === 0 ? "" : `, with ${remaining.length} not started`
  const message = `${failed.length} of ${counted(result.tenants.length, "tenant")} failed${names}${left}. ${advice}`
  return Effect.fail(new Failure({ kind: failed[0]?.failure.kind ?? "interrupted", message }))
}
