/** Plans a deploy without writing, and holds a deploy to a plan. */
import * as Effect from "effect/Effect"
import { createHash, hash } from "node:crypto"
import { isDeepStrictEqual } from "node:util"
import type { TableChanges } from "../../deploy/changes/changes.ts"
import type { LaterStep } from "../../deploy/changes/laterWrites.ts"
import { addStep, type DeploySummary, EMPTY } from "../../deploy/changes/report.ts"
import type { StepChanges } from "../../deploy/changes/step.ts"
import { isUnknown } from "../../deploy/input/values.ts"
import { applyInMemory } from "../../deploy/plan/applyInMemory.ts"
import { explain } from "../../deploy/plan/explain.ts"
import { headline, Plan, type PlannedChange } from "../../deploy/plan/plan.ts"
import { openWorkspace, type Workspace } from "../../deploy/stored/workspace.ts"
import { type CryptoError, type StaleModel, StalePlan } from "../../errors.ts"
import { checkOptions } from "../../model/problems.ts"
import type { Field } from "../../model/table.ts"
import type { RawRequest } from "../../sql/read/level.ts"
import { tenantCell } from "../../sql/statement.ts"
import type { Operation, Steps } from "../connection/operation.ts"
import { fingerprint } from "../rows/encryption.ts"
import { answer } from "../rows/planning.ts"

import { type DataSet, SET_OPTIONS } from "../../deploy/sets/dataSet.ts"
import { Shipment } from "../../deploy/sets/shipment.ts"
import { openDeploy } from "./sets.ts"
import { footprintOf, nextStep, openShipment, type Step } from "./steps.ts"

const isSecret = ({ encrypted, marks }: Field): boolean => encrypted || marks.hidden === true

/** The cells of encrypted and hidden fields that a table's changes write or replace. */
const secretsOf = ({ inserts, storedRows, updates }: TableChanges): Array<Array<unknown>> => {
  const { fields } = storedRows.table
  return !fields.some(isSecret) ?
    [] :
    inserts.concat(updates).flatMap(({ cells, row }) =>
      [cells, row.cells].map((values) =>
        fields.map((field, i) =>
          isSecret(field) && cells[i] !== undefined && !isUnknown(values[i]) ? values[i] : undefined
        )
      )
    )
}

/** The digest also covers the set, its conflicts and what it adopts. */
export const planOfSet = (
  { caller }: Operation,
  { name, record }: DataSet,
  summary: DeploySummary,
  changes: ReadonlyArray<PlannedChange> = [],
  ofChanges = ""
): Plan => {
  const tenant = record.tenant && tenantCell(record, caller)
  const covered = [tenant, name, summary.conflicts, summary.adopted, changes.length === 0 ? "" : ofChanges]
  return { format: 1, set: name, ...summary, changes, digest: hash("sha256", JSON.stringify(covered)) }
}

/** Plans each step on the rows as the steps before it would leave them. */
export const simulate = Effect.fnUntraced(
  function*(
    operation: Operation,
    workspace: Workspace,
    graphs: ReadonlyArray<LaterStep>,
    shipment: Shipment | undefined
  ): Steps<[Plan, Array<StepChanges>], CryptoError | StaleModel> {
    const digest = createHash("sha256")
    const steps: Array<StepChanges> = []
    let changes: Array<PlannedChange> = []
    for (let planning; (planning = nextStep(workspace, graphs, steps, shipment)) !== undefined;) {
      const step = yield* answer(operation, planning)
      changes = changes.concat(yield* answer(operation, explain(workspace, step)))
      for (const tableChanges of step.tables) {
        const { table } = tableChanges.storedRows
        const secrets = secretsOf(tableChanges)
        yield* fingerprint(operation, table, table.fields, secrets)
        digest.update(JSON.stringify([table.tenantRoot && tenantCell(table, operation.caller), secrets]))
      }
      steps.push(graphs.length === 1 ? step : yield* answer(operation, applyInMemory(workspace, step)))
    }
    for (const change of changes) digest.update(JSON.stringify(change))
    const summary = steps.reduce(addStep, EMPTY)
    return [
      shipment === undefined
        ? { format: 1, ...summary, changes, digest: digest.digest("hex") }
        : planOfSet(operation, shipment.set, shipment.complete(summary), changes, digest.digest("hex")),
      steps
    ]
  }
)

export const planAll = Effect.fnUntraced(
  function*(
    operation: Operation,
    steps: ReadonlyArray<Step>,
    options: RawRequest = {}
  ): Steps<Plan, CryptoError | StaleModel> {
    checkOptions("options", options, ["order", ...SET_OPTIONS])
    const { graphs, repeat, set } = yield* openDeploy(operation, steps, options)
    if (repeat !== undefined) return planOfSet(operation, set!, repeat.summary)
    const footprint = footprintOf(graphs, set).addNaturalKeys()
    const [plan] = yield* operation.atomic(
      Effect.gen(function*() {
        const workspace = yield* answer(operation, openWorkspace(footprint, operation.caller))
        return yield* simulate(
          operation,
          workspace,
          graphs,
          yield* answer(operation, openShipment(workspace, graphs, set))
        )
      }),
      { begin: "BEGIN ISOLATION LEVEL REPEATABLE READ, READ ONLY" }
    )
    return plan
  }
)

export const checkPlan = (reviewed: Plan, current: Plan): Effect.Effect<void, StalePlan> => {
  const length = Math.max(reviewed.changes.length, current.changes.length)
  const first = Array.from({ length }).findIndex((_, i) => !isDeepStrictEqual(reviewed.changes[i], current.changes[i]))
  if (first < 0 && reviewed.digest === current.digest) return Effect.void
  const change = current.changes[first] ?? reviewed.changes[first]
  const where = change === undefined
    ? `in the tenant, ${reviewed.set ?? current.set ? "the set, its conflicts, " : ""}an encrypted value or the key`
    : current.changes.length === 0
    ? "as nothing is left to change"
    : `first at ${change.path} (${change.action} ${headline(change)})`
  return Effect.fail(
    new StalePlan({
      message: `The changes now differ from the plan, ${where}. Nothing was written. Make and review a new plan.`
    })
  )
}
