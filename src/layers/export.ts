import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { Exporter } from "../deploy/export.ts"
import { exportShape, naturalOrder } from "../deploy/exportShape.ts"
import { openWorkspace } from "../deploy/workspace.ts"
import { tableOf } from "../model/describe.ts"
import { checkOptions, checkSwitch, invalid } from "../model/problems.ts"
import type { Any } from "../model/shapes.ts"
import type { Entity } from "../sql/assemble.ts"
import { selectRoots } from "../sql/exportRoots.ts"
import { levelOf, type RawRequest } from "../sql/level.ts"
import { openSnapshot } from "./cursor.ts"
import { type Operation, typed } from "./operation.ts"
import { answer } from "./planning.ts"

/** Memory holds this many top-level rows, with all that they hold. */
const BATCH = 500

export const openExport = Effect.fnUntraced(function*(
  operation: Operation,
  model: Any,
  options: RawRequest = {}
): Effect.fn.Return<Stream.Stream<Entity, unknown>, unknown, Scope.Scope> {
  const table = tableOf(model)
  checkOptions(table.name, options, ["where", "include", "encrypted"])
  if (table.key.length === 0) {
    return yield* invalid(table.name, "rows with no primary key cannot be exported. Read them with Filter.")
  }
  const { encrypted, include, ...criteria } = options
  checkSwitch(`${table.name}.encrypted`, encrypted)
  const level = levelOf(table, criteria)
  const { footprint, repeating, root } = exportShape(table, include, encrypted === true)
  const progress = {
    seen: new Map([...repeating].map((one) => [one, new Set<string>()])),
    whole: level.where === undefined ? table : undefined
  }
  const parentKeys = root.children.flatMap(([{ foreignKey, target }]) =>
    target === table && foreignKey !== undefined ? [foreignKey] : []
  )

  const snapshot = yield* openSnapshot(operation)
  const empty = yield* snapshot.within(answer(operation, openWorkspace(footprint, operation.caller)))
  const fetch = yield* snapshot.cursor(
    selectRoots(operation.draft(), level, empty.sheet(table).columns, parentKeys, naturalOrder(table)),
    BATCH
  )
  return Stream.paginate(undefined, () =>
    typed(Effect.gen(function*() {
      const workspace = empty.fresh()
      const rows = workspace.sheet(table).absorb(yield* fetch)
      const exporter = new Exporter(workspace, progress)
      yield* snapshot.within(answer(operation, exporter.load(root, rows)))
      const documents = rows.flatMap((row) => exporter.take(row) ? [exporter.document(root, row)] : [])
      return [documents, rows.length < BATCH ? Option.none() : Option.some(undefined)] as const
    })))
})
