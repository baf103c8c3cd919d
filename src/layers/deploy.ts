import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { SqlClient } from "effect/sql/SqlClient"
import type { Removal } from "../deploy/cascade.ts"
import { keyOfRow } from "../deploy/changes.ts"
import type { Graph } from "../deploy/graph.ts"
import { Reader } from "../deploy/input.ts"
import { addStep, EMPTY } from "../deploy/report.ts"
import { planPostponed, planStep } from "../deploy/step.ts"
import { Footprint, openWorkspace } from "../deploy/workspace.ts"
import { tableOf } from "../model/describe.ts"
import { invalid, isEntries, kindOf, Problems } from "../model/problems.ts"
import type { Any } from "../model/shapes.ts"
import { Deploy, type Report, type Step } from "../services/Deploy.ts"
import { decodeRows, type Entity } from "../sql/assemble.ts"
import { methods, type Operation, type Steps } from "./operation.ts"
import { answer, takeTurn } from "./planning.ts"
import { write } from "./write.ts"

/** All steps are validated before any runs. */
const readSteps = (operation: Operation, steps: ReadonlyArray<Step>): Array<Graph> => {
  if (!Array.isArray(steps) || !steps.every(isEntries)) {
    throw invalid("steps", `expected an array of Deploy.step(…), but got ${kindOf(steps)}.`)
  }
  const problems = new Problems()
  const graphs = steps.map(({ model, records }) => {
    const reader = new Reader(tableOf(model as Any), operation.caller, true, problems)
    for (const node of reader.list(records)) reader.identify(node)
    return reader.graph
  })
  problems.throwIfAny()
  return graphs
}

const applyAll = Effect.fnUntraced(
  function*(operation: Operation, steps: ReadonlyArray<Step>): Steps<Report<Array<Array<Entity>>>> {
    const graphs = readSteps(operation, steps)
    const footprint = graphs.reduce((all, graph) => all.addGraph(graph), new Footprint())
    return yield* operation.atomic(Effect.gen(function*() {
      yield* takeTurn(operation, footprint.written)
      const workspace = yield* answer(
        operation,
        openWorkspace(footprint, operation.caller, (table) => footprint.versioned.has(table))
      )
      let summary = EMPTY
      let postponed: ReadonlyArray<Removal> = []
      for (const [index, graph] of graphs.entries()) {
        const changes = yield* answer(
          operation,
          planStep(workspace.fresh(), graph, { onMatch: "compare", later: graphs.slice(index + 1) })
        )
        yield* write(operation, changes.tables)
        summary = addStep(summary, changes)
        postponed = postponed.concat(changes.postponed)
      }
      if (postponed.length > 0) {
        const changes = yield* answer(operation, planPostponed(workspace.fresh(), postponed))
        yield* write(operation, changes.tables)
        summary = addStep(summary, changes)
      }
      const keys = graphs.map(({ roots, table }) =>
        decodeRows(table, table.key, roots.map(({ row }) => keyOfRow(row!)))
      )
      return { ...summary, keys }
    }))
  }
)

export const layer: Layer.Layer<Deploy, never, SqlClient> = Layer.effect(
  Deploy,
  SqlClient.useSync((sql) =>
    methods(sql, "Deploy", {
      apply: (operation, model: Any, records: ReadonlyArray<unknown>) =>
        Effect.map(applyAll(operation, [{ model, records }]), (report) => ({ ...report, keys: report.keys[0] })),
      applyAll
    })
  )
)
