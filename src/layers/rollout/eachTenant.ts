/** Runs work for each of a list of tenants, a few at a time, and keeps track of how each ended. */
import * as Cause from "effect/Cause"
import * as Data from "effect/Data"
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import { Tenancy } from "../../services/Tenancy.ts"

/** Some tenants of a rollout failed, or were not reached. The others are done. */
export interface RolloutIncomplete<A, E> extends Cause.YieldableError {
  readonly _tag: "RolloutIncomplete"
  /** The plan or the summary of the tenants that are done. */
  readonly result: A
  /** In the order of the list. A defect, such as a hook that throws, is its tenant's failure too. */
  readonly failed: ReadonlyArray<{ readonly tenant: string; readonly cause: Cause.Cause<E> }>
  /** The tenants that were not started, or that an interruption rolled back. */
  readonly remaining: ReadonlyArray<string>
}

/** Unlike the other errors it is no Schema, as it holds whatever the caller's own hooks fail with. */
export const RolloutIncomplete: new<A, E>(
  fields: Pick<RolloutIncomplete<A, E>, "message" | "result" | "failed" | "remaining">
) => RolloutIncomplete<A, E> = Data.TaggedError("RolloutIncomplete") as never

/** How far a rollout has come. */
export interface RolloutProgress {
  /** The tenant that has just ended. */
  readonly tenant: string
  /** The tenants that have ended, with those that `failed`. */
  readonly done: number
  readonly failed: number
  readonly total: number
}

export interface Job<A, E, Result, R> {
  readonly tenants: ReadonlyArray<string>
  readonly concurrency: number
  readonly failFast: boolean
  /** It can be interrupted only within `interruptible`, so that no outcome is lost between a commit and `keep`. */
  readonly run: (
    tenant: string,
    interruptible: <B, E2, R2>(effect: Effect.Effect<B, E2, R2>) => Effect.Effect<B, E2, R2>
  ) => Effect.Effect<A, E, R>
  readonly keep: (tenant: string, outcome: A) => void
  readonly result: () => Result
  readonly onProgress?: ((progress: RolloutProgress) => Effect.Effect<void>) | undefined
  readonly onInterrupt?: ((state: RolloutIncomplete<Result, E>) => Effect.Effect<void>) | undefined
}

const USUAL_CONCURRENCY = 4
const USUAL_POOL = 10

/** By default, half of the pool stays free for other calls. More tenants than connections would only wait for one. */
export const concurrencyOn = (sql: SqlClient, asked: number | undefined): number => {
  const { config } = sql as { readonly config?: { readonly maxConnections?: number } }
  const pool = sql.driver === "pg" ? config?.maxConnections ?? USUAL_POOL : 1
  return Math.min(asked ?? Math.min(USUAL_CONCURRENCY, Math.max(1, Math.floor(pool / 2))), pool)
}

export const eachTenant = <A, E, Result, R>(
  job: Job<A, E, Result, R>
): Effect.Effect<Result, RolloutIncomplete<Result, E>, Exclude<R, Tenancy>> =>
  Effect.suspend(() => {
    const { tenants } = job
    const remaining = new Set(tenants)
    const causes = new Map<string, Cause.Cause<E>>()

    const incomplete = (): RolloutIncomplete<Result, E> => {
      const failed = tenants.flatMap((tenant) => causes.has(tenant) ? [{ tenant, cause: causes.get(tenant)! }] : [])
      const message = `Of ${tenants.length} tenants, ${failed.length} failed and ${remaining.size} were not reached.` +
        (failed.length === 0 ? "" : ` In ${failed[0].tenant}: ${Cause.prettyErrors(failed[0].cause)[0].message}`)
      return new RolloutIncomplete({ message, result: job.result(), failed, remaining: [...remaining] })
    }

    const visit = Effect.fnUntraced(function*(tenant: string) {
      if (job.failFast && causes.size > 0) return
      yield* Effect.uninterruptibleMask((restore) =>
        Effect.map(Effect.exit(Effect.provideService(job.run(tenant, restore), Tenancy, { tenant })), (exit) => {
          if (exit._tag === "Success") job.keep(tenant, exit.value)
          else if (Cause.hasInterruptsOnly(exit.cause)) return
          else causes.set(tenant, exit.cause)
          remaining.delete(tenant)
        })
      )
      if (job.onProgress === undefined) return
      const total = tenants.length
      yield* job.onProgress({ tenant, done: total - remaining.size, failed: causes.size, total })
    })

    return Effect.forEach(tenants, visit, { concurrency: job.concurrency, discard: true }).pipe(
      Effect.onInterrupt(() => job.onInterrupt?.(incomplete()) ?? Effect.void),
      Effect.flatMap(() => causes.size + remaining.size === 0 ? Effect.sync(job.result) : Effect.fail(incomplete()))
    )
  })
