/**
 * The lease of a transaction. It saves round trips by holding a BEGIN or a SAVEPOINT back until the
 * next statement, and keeps the setting that row-level security reads at the tenant of whoever runs a statement.
 */
import type { PgConnection } from "@effect/sql-pg/PgConnection"
import * as Context from "effect/Context"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import type * as Scope from "effect/Scope"
import * as Semaphore from "effect/Semaphore"
import { SqlError, UnknownError } from "effect/sql/SqlError"
import { Tenancy } from "../../../services/Tenancy.ts"
import { type Around, hasEnded, type Preamble, type Sent, Session } from "./session.ts"

/** Set while a transaction or a savepoint is opened whose BEGIN or SAVEPOINT cannot fail, and so may wait. */
export const Pipelined = Context.Reference<boolean>("effect-picard/Pipelined", { defaultValue: () => false })

/** These read no table, and some must come first, or run in an aborted transaction. Batches are joined by `;`. */
const CONTROL = /^\s*(?:BEGIN|START|SAVEPOINT|RELEASE|ROLLBACK|COMMIT|END|ABORT|SET\s+TRANSACTION)\b[^;]*;?\s*$/i

/** After these the setting may have gone back to an earlier value. */
const UNSETS = /\b(?:BEGIN|START|ROLLBACK|COMMIT|RESET)\b|picard\.tenant/i

/** Citus forgets the settings of a released savepoint, so a worker that joins later would get an earlier tenant. */
const RELEASES = /\bRELEASE\b/i

/**
 * A savepoint that is never released ends with its transaction, and costs no round trip. But each holds a lock on the
 * server until then, so only this many are left open.
 */
const MOST_UNRELEASED = 64

interface Savepoint {
  /** Each has its own, so that a rollback cannot go to an earlier one that was left open. */
  readonly name: string
  readonly pipelined: boolean
}

const tenantOf = (context: Context.Context<never>): string =>
  String(Context.getOrUndefined(context, Tenancy)?.tenant ?? "")

export class TransactionSession extends Session {
  protected override readonly inTransaction = true
  private readonly held: Array<string> = []
  /** Set while controls that were held are on their way. */
  private sending: Deferred.Deferred<void> | undefined
  /** The batch that carried BEGIN failed, perhaps before that ran. What follows repeats it, so as not to commit alone. */
  private mayNotHaveBegun = false
  /** By depth. */
  private readonly savepoints: Array<Savepoint> = []
  private named = 0
  private unreleased = 0
  /** Under row-level security: no fiber may change the setting between a sibling's check and its statement. */
  private readonly mutex: Semaphore.Semaphore | undefined
  /** Undefined if the setting is not known. */
  private tenant: string | undefined

  constructor(
    connection: PgConnection,
    around: Around | undefined,
    rowLevelSecurity: boolean,
    tenantSetting?: string,
    distributed = false
  ) {
    super(connection, around, tenantSetting, distributed)
    this.mutex = rowLevelSecurity ? Semaphore.makeUnsafe(1) : undefined
  }

  /** Whether the next statement has a preamble, which only a batch sends in the same round trip. */
  hasPreamble(context: Context.Context<never>): boolean {
    return this.held.length > 0 || (this.mutex !== undefined && this.tenant !== tenantOf(context))
  }

  /** Takes what is held. Until that has been sent, no sibling's statement may overtake it. */
  private takeControls(text: string): Effect.Effect<Preamble, never, Scope.Scope> {
    return Effect.uninterruptibleMask((restore) => {
      if (this.sending !== undefined) {
        return restore(Effect.andThen(Deferred.await(this.sending), this.takeControls(text)))
      }
      const repeats = this.mayNotHaveBegun && !CONTROL.test(text)
      const controls = [...repeats ? ["BEGIN"] : [], ...this.held.splice(0)]
      if (controls.length === 0) return Effect.succeed({ controls, setting: undefined })
      const sending = this.sending = Deferred.makeUnsafe<void>()
      const sent = (exit: Exit.Exit<unknown, unknown>): Effect.Effect<void> =>
        Effect.sync(() => {
          if (this.sending !== sending) return
          if (controls[0].startsWith("BEGIN")) this.mayNotHaveBegun = exit._tag === "Failure"
          this.sending = undefined
          Deferred.doneUnsafe(sending, Effect.void)
        })
      return Effect.as(Effect.addFinalizer(sent), { controls, setting: undefined, sent })
    })
  }

  protected override preamble(text: string): Effect.Effect<Preamble, never, Scope.Scope> | undefined {
    if (this.mutex === undefined) {
      return this.held.length > 0 || this.sending !== undefined || this.mayNotHaveBegun
        ? this.takeControls(text)
        : undefined
    }
    const withSetting = (preamble: Preamble) =>
      Effect.withFiber(({ context }): Effect.Effect<Preamble, never, Scope.Scope> => {
        const wanted = tenantOf(context)
        const stays = wanted === this.tenant || CONTROL.test(text)
        const unsets = UNSETS.test(text) || (this.distributed && RELEASES.test(text)) ||
          (this.tenantSetting !== undefined && text.toLowerCase().includes(this.tenantSetting.toLowerCase()))
        if (unsets || !stays) this.tenant = undefined
        if (stays) return Effect.succeed(preamble)
        return Effect.as(
          Effect.addFinalizer((exit) =>
            Effect.sync(() => this.tenant = unsets || exit._tag === "Failure" ? undefined : wanted)
          ),
          { ...preamble, setting: this.setTenant(wanted) }
        )
      })
    return Effect.flatMap(Effect.andThen(this.mutex.takeScoped(1), this.takeControls(text)), withSetting)
  }

  private control(text: string, prepare = false): Sent<void> {
    return Effect.asVoid(prepare ? this.execute(text, [], undefined) : this.executeUnprepared(text, [], undefined))
  }

  /** A connection that has ended has nothing left to undo. */
  private cleanUp(text: string): Sent<void> {
    return Effect.suspend(() => hasEnded(this) ? Effect.void : this.control(text))
  }

  private hold(text: string): Sent<void> {
    return Effect.sync(() => void this.held.push(text))
  }

  /** A statement that is not the usual one could be any of many, so it is not prepared. */
  begin(statement: string | undefined): Sent<void> {
    return Pipelined.use((pipelined) =>
      pipelined ? this.hold(statement ?? "BEGIN") : this.control(statement ?? "BEGIN", statement === undefined)
    )
  }

  savepoint(depth: number, pipelined: boolean): Sent<void> {
    return Effect.suspend(() => {
      const name = `picard_${++this.named}`
      this.savepoints[depth] = { name, pipelined }
      return pipelined ? this.hold(`SAVEPOINT ${name}`) : this.control(`SAVEPOINT ${name}`)
    })
  }

  release(depth: number): Sent<void> {
    return Effect.suspend(() => {
      const { name, pipelined } = this.savepoints[depth]
      if (this.held.at(-1) === `SAVEPOINT ${name}`) return Effect.sync(() => void this.held.pop())
      return pipelined && this.unreleased++ < MOST_UNRELEASED ? Effect.void : this.cleanUp(`RELEASE SAVEPOINT ${name}`)
    })
  }

  rollbackTo(depth: number): Sent<void> {
    return Effect.suspend(() => {
      const { name } = this.savepoints[depth]
      if (this.held.includes(`SAVEPOINT ${name}`)) return Effect.void
      return Effect.map(this.cleanUp(`ROLLBACK TO SAVEPOINT ${name}`), () => void (this.mayNotHaveBegun = false))
    })
  }

  /** Drops what is held, and says whether the server has a transaction to end. */
  private hasBegun(): boolean {
    return !this.held.splice(0).some((text) => text.startsWith("BEGIN"))
  }

  rollback(): Sent<void> {
    return Effect.suspend(() => this.hasBegun() ? this.cleanUp("ROLLBACK") : Effect.void)
  }

  /** PostgreSQL answers the COMMIT of an aborted transaction with a rollback, not with an error. */
  commit(): Sent<void> {
    return Effect.suspend(() =>
      !this.hasBegun() ? Effect.void : Effect.flatMap(this.executeRaw("COMMIT", []), ({ command }) => {
        if (command !== "ROLLBACK") return Effect.void
        const message = "COMMIT rolled back an aborted transaction"
        return Effect.fail(
          new SqlError({ reason: new UnknownError({ cause: undefined, message, operation: "commit" }) })
        )
      })
    )
  }
}
