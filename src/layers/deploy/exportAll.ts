import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { divide } from "../../deploy/export/allModels.ts"
import { exportShape, shapesWithin } from "../../deploy/export/shape.ts"
import { danglingWarning, type ExportWarning, warningsOf } from "../../deploy/export/warnings.ts"
import { recordTables } from "../../deploy/sets/record.ts"
import { openWorkspace } from "../../deploy/stored/workspace.ts"
import type { CryptoError } from "../../errors.ts"
import { tableOf } from "../../model/describe/describe.ts"
import { checkOptions, checkSwitch, invalid, kindOf } from "../../model/problems.ts"
import type { Any } from "../../model/shapes.ts"
import type { BelongsTo, Table } from "../../model/table.ts"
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

/** Without its record, the next deploy of a set would take the moved rows for the tenant's own, and undo their deletes. */
const recordsOfSets = (operation: Operation, given: ReadonlyArray<Table>): Task<Array<Table>> => {
  const tables = recordTables(given).filter(({ sql }) => !given.some((table) => table.sql === sql))
  return Effect.map(
    operation.run(catalogQuery(tables)),
    (rows) => readCatalog(tables, rows).flatMap(({ table, version }) => version === null ? [] : [table])
  )
}

export const exportAll = Effect.fnUntraced(
  function*(
    operation: Operation,
    models: ReadonlyArray<Any>,
    options: RawRequest = {}
  ): Steps<Exported, CryptoError, Scope.Scope> {
    if (!Array.isArray(models)) {
      return yield* invalid("models", `expected an array of models, but got ${kindOf(models)}.`)
    }
    checkOptions("options", options, OPTIONS)
    for (const name of OPTIONS) checkSwitch(`options.${name}`, options[name])
    const keepIds = options.keepIds === true
    const secrets = { encrypted: options.encrypted === true, hidden: options.hidden === true }
    const given = [...new Set(models.map(tableOf))]
    const snapshot = yield* openSnapshot(operation, "private")
    const ofSets = keepIds ? yield* snapshot.within(recordsOfSets(operation, given)) : []
    const { choices, parts, warnings: known } = divide([...given, ...ofSets], operation.caller, secrets, keepIds)
    const readOnly = given.filter(({ options, sql }) =>
      options.readOnly && !parts.some(({ table }) => table.sql === sql)
    )
    const warnings = [
      ...known,
      ...readOnly.length === 0 ? [] : yield* snapshot.within(readOnlyLeftOut(operation, readOnly))
    ]

    const steps = new Map(
      parts.map(({ exportedAs, table }): [Table, DeployStep] => [table, Deploy.step(exportedAs.model, [])])
    )
    const seen = new Map<string, Set<string>>()
    const seenIn = ({ sql }: Table): Set<string> => seen.get(sql) ?? seen.set(sql, new Set()).get(sql)!
    const dangling = new Set<BelongsTo>()
    const own = parts.filter(({ nestedOnly }) => !nestedOnly)
    const whole = new Set(own.map(({ table }) => table))
    for (const { exportedAs, table } of own) {
      const { footprint, root } = exportShape(exportedAs, undefined, choices)
      const shapes = shapesWithin(root)
      const empty = yield* snapshot.within(answer(operation, openWorkspace(footprint, operation.caller)))
      const progress = { seen: new Map(shapes.map((shape) => [shape.table, seenIn(shape.table)])), whole, dangling }
      const records = yield* Stream.runCollect(
        Stream.unwrap(exportRecords(operation, snapshot, empty, levelOf(exportedAs, {}), root, progress))
      )
      whole.delete(table)
      if (records.length === 0 && ofSets.includes(table)) steps.delete(table)
      if (records.length === 0) continue
      steps.set(table, Deploy.step(exportedAs.model, records))
      warnings.push(
        ...keepIds
          ? yield* snapshot.within(columnsLeftOut(operation, table))
          : shapes.flatMap((shape) => warningsOf(shape, empty.storedRows(shape.table)))
      )
    }
    return {
      steps: [...given, ...ofSets].flatMap((table) => steps.get(table) ?? []),
      warnings: Arr.dedupeWith(
        [...warnings, ...Array.from(dangling, danglingWarning)],
        (a, b) => a.path === b.path && a.message === b.message
      )
    }
  },
  Effect.scoped
)
