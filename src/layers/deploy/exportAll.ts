import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { divide, type ExportWarning } from "../../deploy/export/allModels.ts"
import { looseIds } from "../../deploy/export/looseIds.ts"
import { exportShape, shapesWithin } from "../../deploy/export/shape.ts"
import { openWorkspace } from "../../deploy/stored/workspace.ts"
import type { CryptoError } from "../../errors.ts"
import { tableOf } from "../../model/describe/describe.ts"
import { checkOptions, checkSwitch, invalid, kindOf } from "../../model/problems.ts"
import type { Any } from "../../model/shapes.ts"
import type { Table } from "../../model/table.ts"
import { Deploy, type DeployStep, type Exported } from "../../services/Deploy.ts"
import { catalogQuery, readCatalog } from "../../sql/catalogQuery.ts"
import { levelOf, type RawRequest } from "../../sql/read/level.ts"
import { selectOtherColumns } from "../../sql/read/otherColumns.ts"
import type { Operation, Steps, Task } from "../connection/operation.ts"
import { openSnapshot } from "../rows/cursor.ts"
import { answer } from "../rows/planning.ts"
import { exportRecords } from "./export.ts"

const OPTIONS = ["keepIds", "encrypted", "hidden"]

const columnsLeftOut = (operation: Operation, table: Table): Task<Array<ExportWarning>> =>
  Effect.map(operation.run(selectOtherColumns(operation.draft(), table)), (rows) =>
    rows.map(([column]) => ({
      path: table.name,
      message: `the column "${column}" is not exported, as the model has no field for it.`
    })))

/** A view has no rows of its own, so only a table is worth a warning. */
const readOnlyLeftOut = (operation: Operation, tables: ReadonlyArray<Table>): Task<Array<ExportWarning>> =>
  Effect.map(
    operation.run(catalogQuery(tables)),
    (rows) =>
      readCatalog(tables, rows).filter(({ traits }) => traits.hasXmin).map(({ table }) => ({
        path: table.name,
        message: "its rows are not exported, as its model is read-only. A model with a primary key can move them."
      }))
  )

export const exportAll = Effect.fnUntraced(
  function*(operation: Operation, models: ReadonlyArray<Any>, options: RawRequest = {}): Steps<Exported, CryptoError> {
    if (!Array.isArray(models)) {
      return yield* invalid("models", `expected an array of models, but got ${kindOf(models)}.`)
    }
    checkOptions("options", options, OPTIONS)
    for (const name of OPTIONS) checkSwitch(`options.${name}`, options[name])
    const keepIds = options.keepIds === true
    const secrets = { encrypted: options.encrypted === true, hidden: options.hidden === true }
    const tables = models.map(tableOf)
    const { choices, parts, warnings: known } = divide(tables, operation.caller, secrets, keepIds)

    const warnings = [...known]
    const steps = new Map<Table, DeployStep>()
    const seen = new Map<string, Set<string>>()
    const seenIn = ({ sql }: Table): Set<string> => seen.get(sql) ?? seen.set(sql, new Set()).get(sql)!
    const whole = new Set(parts.filter(({ nestedOnly }) => !nestedOnly).map(({ table }) => table))
    yield* Effect.scoped(Effect.gen(function*() {
      const snapshot = yield* openSnapshot(operation, "private")
      const readOnly = tables.filter(({ options, sql }) =>
        options.readOnly && !parts.some(({ table }) => table.sql === sql)
      )
      if (readOnly.length > 0) warnings.push(...yield* snapshot.within(readOnlyLeftOut(operation, readOnly)))
      for (const { exportedAs, nestedOnly, table } of parts) {
        steps.set(table, Deploy.step(exportedAs.model, []))
        if (nestedOnly) continue
        const { footprint, root } = exportShape(exportedAs, undefined, choices)
        const shapes = shapesWithin(root)
        const empty = yield* snapshot.within(answer(operation, openWorkspace(footprint, operation.caller)))
        const progress = { seen: new Map(shapes.map((shape) => [shape.table, seenIn(shape.table)])), whole }
        const records = yield* Stream.runCollect(
          Stream.unwrap(exportRecords(operation, snapshot, empty, levelOf(exportedAs, {}), root, progress))
        )
        whole.delete(table)
        steps.set(table, Deploy.step(exportedAs.model, records))
        if (keepIds) warnings.push(...yield* snapshot.within(columnsLeftOut(operation, table)))
        else if (records.length > 0) {
          warnings.push(...shapes.flatMap((shape) => looseIds(shape, empty.storedRows(shape.table))))
        }
      }
    }))
    return {
      steps: [...new Set(tables)].flatMap((table) => steps.get(table) ?? []),
      warnings: [...new Map(warnings.map((warning) => [`${warning.path} ${warning.message}`, warning])).values()]
    }
  }
)
