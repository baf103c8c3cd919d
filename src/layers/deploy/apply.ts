/** `apply` and `applyAll`. */
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { keyOfRow } from "../../deploy/changes/changes.ts"
import { addStep, type DeploySummary, EMPTY } from "../../deploy/changes/report.ts"
import type { PlannedStep, StepChanges } from "../../deploy/changes/step.ts"
import { Plan } from "../../deploy/plan/plan.ts"
import { withoutPauses } from "../../deploy/stored/question.ts"
import type { Workspace } from "../../deploy/stored/workspace.ts"
import { type SetConflict, type StaleModel, StalePlan, TooManyDeletes } from "../../errors.ts"
import { tableOf } from "../../model/describe/describe.ts"
import { checkOptions, invalid } from "../../model/problems.ts"
import type { Table } from "../../model/table.ts"
import type { Cell } from "../../model/types/columnType.ts"
import type { DeployReport } from "../../services/Deploy.ts"
import { decodeRows, type Entity } from "../../sql/read/assemble.ts"
import { type RawRequest, wholeNumber } from "../../sql/read/level.ts"
import type { Operation, Steps, Task } from "../connection/operation.ts"
import type { Attempt } from "../rows/attempt/attempt.ts"
import { renewable, writePlanned } from "../rows/attempt/plannedWrite.ts"
import type { RowError } from "../rows/hooks.ts"
import { answer } from "../rows/planning.ts"
import { write } from "../rows/write.ts"

import { SET_OPTIONS } from "../../deploy/sets/dataSet.ts"
import { checkPlan, planOfSet, simulate } from "./plan.ts"
import { checkConflicts, openDeploy } from "./sets.ts"
import { footprintOf, isOrderFree, nextStep, openShipment, readSteps, type Step } from "./steps.ts"

/** The step that deletes postponed orphans has no records. */
const isPlanned = (step: StepChanges): step is PlannedStep => "graph" in step

export const maxDeletesOf = ({ maxDeletes }: RawRequest): number =>
  maxDeletes === undefined ? Infinity : wholeNumber("maxDeletes", maxDeletes)

export const checkDeletes = (
  { deleted, tables }: DeploySummary,
  limit: number
): Effect.Effect<void, TooManyDeletes> => {
  if (deleted <= limit) return Effect.void
  const where = Object.entries(tables).flatMap(([name, counts]) =>
    counts.deleted === 0 ? [] : [`${counts.deleted} of ${name}`]
  )
  const message =
    `The deploy would delete at least ${deleted} rows (${where.join(", ")}), and maxDeletes is ${limit}. ` +
    "Nothing was written. Look at the plan, and complete the records or raise the limit."
  return Effect.fail(new TooManyDeletes({ message, count: deleted, limit }))
}

/** Null for a record that a set has left out, and that never had a row. */
type Keys = ReadonlyArray<ReadonlyArray<Cell> | null>

const decodeKeys = (table: Table, keys: Keys): Array<Entity | undefined> => {
  const decoded = decodeRows(table, table.key, keys.filter((key) => key !== null))
  let next = 0
  return keys.map((key) => key === null ? undefined : decoded[next++])
}

const keysByStep = (steps: ReadonlyArray<Step>, keys: Keys): Array<Array<Entity | undefined>> => {
  let end = 0
  return steps.map(({ model, records }) => decodeKeys(tableOf(model), keys.slice(end, end += records.length)))
}

export const applyAll = Effect.fnUntraced(
  function*(
    operation: Operation,
    steps: ReadonlyArray<Step>,
    options: RawRequest = {}
  ): Steps<
    DeployReport<Array<Array<Entity | undefined>>>,
    RowError | SetConflict | StaleModel | StalePlan | TooManyDeletes
  > {
    checkOptions("options", options, ["plan", "maxDeletes", "order", ...SET_OPTIONS])
    const maxDeletes = maxDeletesOf(options)
    const reviewed = "plan" in options ? options.plan : undefined
    if ("plan" in options && !Schema.is(Plan)(reviewed)) {
      return yield* invalid(
        "options.plan",
        reviewed === undefined
          ? "it is undefined, as a plan that went missing would be. To deploy with no plan, leave the option out."
          : "expected a plan from deploy.plan, or one decoded with the Plan schema."
      )
    }
    const { graphs: first, repeat, set } = yield* openDeploy(operation, steps, options)
    const next = renewable(first, () => withoutPauses(readSteps(operation.caller, steps, isOrderFree(options))))
    const withKeys = (summary: DeploySummary, keys: ReadonlyArray<Keys>) => ({
      ...summary,
      keys: keysByStep(steps, keys.flat())
    })
    if (repeat !== undefined) {
      if (reviewed !== undefined) yield* checkPlan(reviewed as Plan, planOfSet(operation, set!, repeat.summary))
      yield* checkConflicts(set!, repeat.summary)
      return withKeys(repeat.summary, repeat.keys)
    }
    const footprint = footprintOf(first, set)
    if (reviewed !== undefined) footprint.addNaturalKeys()

    const body = Effect.fnUntraced(function*(attempt: Attempt, workspace: Workspace) {
      const graphs = next()
      const shipment = yield* answer(attempt, openShipment(workspace, graphs, set))
      const done: Array<StepChanges> = []
      let summary = EMPTY
      const perform = (step: StepChanges): Task<unknown, RowError | TooManyDeletes> => {
        done.push(step)
        return Effect.andThen(checkDeletes(summary = addStep(summary, step), maxDeletes), write(attempt, step.tables))
      }
      if (reviewed !== undefined) {
        const [plan, simulated] = yield* simulate(attempt, workspace, graphs, shipment)
        yield* checkPlan(reviewed as Plan, plan)
        for (const step of simulated) yield* perform(step)
      }
      // With no plan to keep to, each step reads anew, and so sees what hooks and triggers wrote in those before it.
      for (let planning; (planning = nextStep(workspace.fresh(), graphs, done, shipment)) !== undefined;) {
        yield* perform(yield* answer(attempt, planning))
      }
      if (shipment === undefined) {
        return withKeys(summary, done.filter(isPlanned).map(({ graph }) => graph.roots.map(({ row }) => keyOfRow(row))))
      }
      summary = shipment.complete(summary)
      yield* checkConflicts(shipment.set, summary)
      yield* answer(attempt, shipment.record(workspace.fresh(), summary))
      return withKeys(summary, shipment.keys())
    })
    return yield* writePlanned(operation, { footprint, locksTenant: () => true, body })
  }
)
