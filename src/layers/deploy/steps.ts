/** The steps of a deploy, from their records to their planning, as `apply` and `plan` share them. */
import type { LaterStep } from "../../deploy/changes/laterWrites.ts"
import { type PlannedStep, planPostponed, planStep, type StepChanges } from "../../deploy/changes/step.ts"
import { Reader } from "../../deploy/input/reader.ts"
import { Footprint } from "../../deploy/stored/footprint.ts"
import { PAUSE, type Pausing, type Planning, withoutPauses } from "../../deploy/stored/question.ts"
import type { Workspace } from "../../deploy/stored/workspace.ts"
import type { ForeignKeyError, StaleModel } from "../../errors.ts"
import { tableOf } from "../../model/describe/describe.ts"
import { invalid, isEntries, kindOf, Problems } from "../../model/problems.ts"
import type { DeployStep } from "../../services/Deploy.ts"
import type { RawRequest } from "../../sql/read/level.ts"
import type { Caller } from "../../sql/statement.ts"

import type { Graph, MatchedGraph } from "../../deploy/input/graph.ts"
import { type DataSet, widen } from "../../deploy/sets/dataSet.ts"
import { Shipment } from "../../deploy/sets/shipment.ts"

export type Step = Pick<DeployStep, "model" | "records">

/** Whether the steps are planned as one, so that the relations of their rows decide the order of the writes. */
export const isOrderFree = ({ order = "given" }: RawRequest): boolean => {
  if (order === "given" || order === "relations") return order === "relations"
  throw invalid("options.order", `expected "given" or "relations".`)
}

/** All steps are validated before any runs. Each comes with a way to read it again. `asOne` makes one of them all. */
export function* readSteps(caller: Caller, steps: ReadonlyArray<Step>, asOne: boolean): Pausing<Array<LaterStep>> {
  if (!Array.isArray(steps) || steps.some((step) => !isEntries(step))) {
    throw invalid("steps", `expected an array of Deploy.step(…), but got ${kindOf(steps)}.`)
  }
  const problems = new Problems()
  const read: Array<LaterStep> = []
  for (const step of steps) {
    const shared = asOne ? read.at(0)?.graph : undefined
    const reader = new Reader(tableOf(step.model), caller, true, problems, shared)
    for (const node of reader.list(step.records)) {
      reader.identify(node)
      yield PAUSE
    }
    if (shared !== undefined) continue
    const copy = (): Graph => withoutPauses(readSteps(caller, asOne ? steps : [step], asOne))[0].graph
    read.push({ graph: reader.graph, copy })
  }
  problems.throwIfAny()
  return read
}

export const graphsOf = (steps: ReadonlyArray<LaterStep>): Array<Graph> => steps.map(({ graph }) => graph)

export const footprintOf = (steps: ReadonlyArray<LaterStep>, set: DataSet | undefined): Footprint => {
  const footprint = steps.reduce((all, { graph }) => all.addGraph(graph), new Footprint())
  if (set !== undefined) return widen(footprint, set)
  return steps.length > 1 ? footprint.addKeysToDeletions() : footprint
}

/** Undefined for a deploy with no set. */
export function* openShipment(
  workspace: Workspace,
  steps: ReadonlyArray<LaterStep>,
  set: DataSet | undefined
): Planning<Shipment | undefined> {
  if (set === undefined) return undefined
  const shipment = new Shipment(set, graphsOf(steps))
  yield* shipment.open(workspace)
  return shipment
}

/** The planning of the step after those that are `done`, or undefined at the end. */
export const nextStep = (
  workspace: Workspace,
  graphs: ReadonlyArray<LaterStep>,
  done: ReadonlyArray<StepChanges>,
  shipment: Shipment | undefined
): Planning<StepChanges | PlannedStep, ForeignKeyError | StaleModel> | undefined => {
  const [next, ...later] = graphs.slice(done.length)
  const revise = shipment && ((graph: MatchedGraph) => shipment.revise(workspace, graph))
  if (next !== undefined) return planStep(workspace, next.graph, { onMatch: "compare", later, revise })
  const postponed = done.length === graphs.length ? done.flatMap((step) => step.postponed) : []
  return postponed.length === 0 ? undefined : planPostponed(workspace, postponed)
}
