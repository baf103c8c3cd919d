/** `apply` and `plan`, which share all but the writing. */
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { createHash } from "node:crypto"
import { isDeepStrictEqual } from "node:util"
import { keyOfRow, type TableChanges } from "../../deploy/changes/changes.ts"
import type { LaterStep } from "../../deploy/changes/laterMoves.ts"
import { addStep, type DeploySummary, EMPTY } from "../../deploy/changes/report.ts"
import { type PlannedStep, planPostponed, planStep, type StepChanges } from "../../deploy/changes/step.ts"
import { Reader } from "../../deploy/input/reader.ts"
import { isUnknown } from "../../deploy/input/values.ts"
import { applyInMemory } from "../../deploy/plan/applyInMemory.ts"
import { explain } from "../../deploy/plan/explain.ts"
import { headline, Plan, type PlannedChange } from "../../deploy/plan/plan.ts"
import { Footprint } from "../../deploy/stored/footprint.ts"
import { PAUSE, type Pausing, type Planning, withoutPauses } from "../../deploy/stored/question.ts"
import { openWorkspace, type Workspace } from "../../deploy/stored/workspace.ts"
import { type CryptoError, type ForeignKeyError, type StaleModel, StalePlan, TooManyDeletes } from "../../errors.ts"
import { tableOf } from "../../model/describe/describe.ts"
import { checkOptions, invalid, isEntries, kindOf, Problems } from "../../model/problems.ts"
import type { Field } from "../../model/table.ts"
import type { DeployReport, DeployStep } from "../../services/Deploy.ts"
import { decodeRows, type Entity } from "../../sql/read/assemble.ts"
import { type RawRequest, wholeNumber } from "../../sql/read/level.ts"
import { type Caller, tenantCell } from "../../sql/statement.ts"
import type { Operation, Steps, Task } from "../connection/operation.ts"
import type { Attempt } from "../rows/attempt/attempt.ts"
import { renewable, writePlanned } from "../rows/attempt/plannedWrite.ts"
import { fingerprint } from "../rows/encryption.ts"
import type { RowError } from "../rows/hooks.ts"
import { answer } from "../rows/planning.ts"
import { write } from "../rows/write.ts"

type Step = Pick<DeployStep, "model" | "records">

/** All steps are validated before any runs. Each comes with a way to read it again. */
function* readSteps(caller: Caller, steps: ReadonlyArray<Step>): Pausing<Array<LaterStep>> {
  if (!Array.isArray(steps) || steps.some((step) => !isEntries(step))) {
    throw invalid("steps", `expected an array of Deploy.step(…), but got ${kindOf(steps)}.`)
  }
  const problems = new Problems()
  const read: Array<LaterStep> = []
  for (const step of steps) {
    const reader = new Reader(tableOf(step.model), caller, true, problems)
    for (const node of reader.list(step.records)) {
      reader.identify(node)
      yield PAUSE
    }
    read.push({ graph: reader.graph, copy: () => withoutPauses(readSteps(caller, [step]))[0].graph })
  }
  problems.throwIfAny()
  return read
}

const footprintOf = (steps: ReadonlyArray<LaterStep>): Footprint => {
  const footprint = steps.reduce((all, { graph }) => all.addGraph(graph), new Footprint())
  return steps.length > 1 ? footprint.addKeysToDeletions() : footprint
}

/** The planning of the step after those that are `done`, or undefined at the end. */
const nextStep = (
  workspace: Workspace,
  graphs: ReadonlyArray<LaterStep>,
  done: ReadonlyArray<StepChanges>
): Planning<StepChanges | PlannedStep, ForeignKeyError | StaleModel> | undefined => {
  const [next, ...later] = graphs.slice(done.length)
  if (next !== undefined) return planStep(workspace, next.graph, { onMatch: "compare", later })
  const postponed = done.length === graphs.length ? done.flatMap((step) => step.postponed) : []
  return postponed.length === 0 ? undefined : planPostponed(workspace, postponed)
}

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

/** Plans each step on the rows as the steps before it would leave them. */
const simulate = Effect.fnUntraced(
  function*(
    operation: Operation,
    workspace: Workspace,
    graphs: ReadonlyArray<LaterStep>
  ): Steps<[Plan, Array<StepChanges>], CryptoError | StaleModel> {
    const digest = createHash("sha256")
    const steps: Array<StepChanges> = []
    let changes: Array<PlannedChange> = []
    for (let planning; (planning = nextStep(workspace, graphs, steps)) !== undefined;) {
      const step = yield* answer(operation, planning)
      changes = changes.concat(yield* answer(operation, explain(workspace, step)))
      for (const tableChanges of step.tables) {
        const { table } = tableChanges.storedRows
        const secrets = secretsOf(tableChanges)
        yield* fingerprint(operation, table, table.fields, secrets)
        digest.update(JSON.stringify([table.tenantRoot && tenantCell(table, operation.caller), secrets]))
      }
      steps.push(graphs.length === 1 ? step : applyInMemory(workspace, step))
    }
    for (const change of changes) digest.update(JSON.stringify(change))
    return [{ format: 1, ...steps.reduce(addStep, EMPTY), changes, digest: digest.digest("hex") }, steps]
  }
)

export const planAll = Effect.fnUntraced(
  function*(operation: Operation, steps: ReadonlyArray<Step>): Steps<Plan, CryptoError | StaleModel> {
    const graphs = yield* answer(operation, readSteps(operation.caller, steps))
    const [plan] = yield* operation.atomic(
      Effect.flatMap(
        answer(operation, openWorkspace(footprintOf(graphs).addNaturalKeys(), operation.caller)),
        (workspace) => simulate(operation, workspace, graphs)
      ),
      { begin: "BEGIN ISOLATION LEVEL REPEATABLE READ, READ ONLY" }
    )
    return plan
  }
)

const checkPlan = (reviewed: Plan, current: Plan): Effect.Effect<void, StalePlan> => {
  const length = Math.max(reviewed.changes.length, current.changes.length)
  const first = Array.from({ length }).findIndex((_, i) => !isDeepStrictEqual(reviewed.changes[i], current.changes[i]))
  if (first < 0 && reviewed.digest === current.digest) return Effect.void
  const change = current.changes[first] ?? reviewed.changes[first]
  const where = change === undefined
    ? "in the tenant, an encrypted value or the key"
    : current.changes.length === 0
    ? "as nothing is left to change"
    : `first at ${change.path} (${change.action} ${headline(change)})`
  return Effect.fail(
    new StalePlan({
      message: `The changes now differ from the plan, ${where}. Nothing was written. Make and review a new plan.`
    })
  )
}

export const applyAll = Effect.fnUntraced(
  function*(
    operation: Operation,
    steps: ReadonlyArray<Step>,
    options: RawRequest = {}
  ): Steps<DeployReport<Array<Array<Entity>>>, RowError | StaleModel | StalePlan | TooManyDeletes> {
    checkOptions("options", options, ["plan", "maxDeletes"])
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
    const first = yield* answer(operation, readSteps(operation.caller, steps))
    const next = renewable(first, () => withoutPauses(readSteps(operation.caller, steps)))
    const footprint = reviewed === undefined ? footprintOf(first) : footprintOf(first).addNaturalKeys()

    const body = Effect.fnUntraced(function*(attempt: Attempt, workspace: Workspace) {
      const graphs = next()
      const done: Array<StepChanges> = []
      let summary = EMPTY
      const perform = (step: StepChanges): Task<unknown, RowError | TooManyDeletes> => {
        done.push(step)
        return Effect.andThen(checkDeletes(summary = addStep(summary, step), maxDeletes), write(attempt, step.tables))
      }
      if (reviewed !== undefined) {
        const [plan, simulated] = yield* simulate(attempt, workspace, graphs)
        yield* checkPlan(reviewed as Plan, plan)
        for (const step of simulated) yield* perform(step)
      }
      // With no plan to keep to, each step reads anew, and so sees what hooks and triggers wrote in those before it.
      for (let planning; (planning = nextStep(workspace.fresh(), graphs, done)) !== undefined;) {
        yield* perform(yield* answer(attempt, planning))
      }
      return {
        ...summary,
        keys: done.filter(isPlanned).map(({ graph: { roots, table } }) =>
          decodeRows(table, table.key, roots.map(({ row }) => keyOfRow(row)))
        )
      }
    })
    return yield* writePlanned(operation, { footprint, locksTenant: () => true, body })
  }
)
