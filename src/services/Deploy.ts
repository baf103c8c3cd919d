import * as Context from "effect/Context"
import type { Summary } from "../deploy/report.ts"
import type { Closure } from "../model/reach.ts"
import type { Any, Document, Key } from "../model/shapes.ts"
import type { Deletes, Inserts, Stale, Updates, Write } from "./calls.ts"

/** The records of one model, for `applyAll`. */
export interface Step<M extends Any = Any> {
  readonly model: M
  readonly records: ReadonlyArray<unknown>
}

/** What a deploy did. */
export interface Report<Keys> extends Summary {
  /** The primary key of each top-level record, in input order; from `applyAll`, one such list for each step. */
  readonly keys: Keys
}

type Deployment<A, M> = Write<A, Closure<M, "nested">, Inserts | Updates | Deletes, Stale<Closure<M, "nested">>>

export interface DeployService {
  /**
   * Makes the database agree with nested records, which are matched by primary key or by lookup fields. Rows that
   * would not change are not written. It is all or nothing, and deploys for one tenant take turns.
   */
  apply<M extends Any>(model: M, records: NoInfer<ReadonlyArray<Document<M>>>): Deployment<Report<Array<Key<M>>>, M>

  /** Applies the steps in order, in one transaction. A record may refer to the rows of an earlier step. */
  applyAll<const Steps extends ReadonlyArray<Step>>(
    steps: Steps
  ): Deployment<Report<{ readonly [I in keyof Steps]: Array<Key<Steps[I]["model"]>> }>, Steps[number]["model"]>
}

/** Upserts nested records by their natural keys, for the current tenant. */
export class Deploy extends Context.Service<Deploy, DeployService>()("effect-picard/Deploy") {
  /** Pairs a model with its records, and checks their type. */
  static step<M extends Any>(model: M, records: NoInfer<ReadonlyArray<Document<M>>>): Step<M> {
    return { model, records }
  }
}
