import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { Exporter, type Preloaded, type Progress } from "../../deploy/export/exporter.ts"
import { preload } from "../../deploy/export/preload.ts"
import { exportRoutes } from "../../deploy/export/routes.ts"
import { exportShape, naturalOrder, type Shape } from "../../deploy/export/shape.ts"
import type { Row } from "../../deploy/input/graph.ts"
import { openWorkspace, type Workspace } from "../../deploy/stored/workspace.ts"
import type { CryptoError } from "../../errors.ts"
import { tableOf } from "../../model/describe/describe.ts"
import { checkOptions, checkSwitch, invalid } from "../../model/problems.ts"
import type { Any } from "../../model/shapes.ts"
import type { Entity } from "../../sql/read/assemble.ts"
import { selectBatches } from "../../sql/read/exportBatches.ts"
import { rootsOf, selectRoots } from "../../sql/read/exportRoots.ts"
import { type Level, levelOf, type RawRequest } from "../../sql/read/level.ts"
import type { Rows } from "../../sql/statement.ts"
import { withoutJit } from "../connection/jit.ts"
import { typed } from "../connection/methods.ts"
import type { CommonError, Operation, Steps, Task } from "../connection/operation.ts"
import { openSnapshot, type Snapshot } from "../rows/cursor.ts"
import { answer } from "../rows/planning.ts"

/** Memory holds this many top-level rows, with all that they hold. */
const BATCH = 500

/** The rows to fetch at a time from a cursor that gives those of all tables. */
const FETCH = 2000

/** The rows of a cursor, in runs that have the same first cell. */
const batchesOf = (fetch: Task<Rows>): Stream.Stream<Rows, CommonError> =>
  Stream.paginate([] as Rows, (open) =>
    Effect.map(fetch, (rows) => {
      const runs = open.length === 0 ? [] : [open]
      for (const row of rows) {
        if (runs.at(-1)?.[0][0] === row[0]) runs.at(-1)!.push(row)
        else runs.push([row])
      }
      return rows.length < FETCH
        ? [runs, Option.none()] as const
        : [runs.slice(0, -1), Option.some(runs.at(-1)!)] as const
    }))

/** The records of the rows that `level` picks. `empty` is a workspace for the footprint of `root`. */
export const exportRecords = Effect.fnUntraced(function*(
  operation: Operation,
  snapshot: Snapshot,
  empty: Workspace,
  level: Level,
  root: Shape,
  progress: Progress
): Steps<Stream.Stream<Entity, CommonError | CryptoError>, CryptoError, Scope.Scope> {
  const { table } = root
  const parentKeys = root.children.flatMap(([{ foreignKey, target }]) =>
    target === table && foreignKey !== undefined ? [foreignKey] : []
  )

  const draft = operation.draft()
  const roots = rootsOf(draft, level, parentKeys, naturalOrder(table))
  const documentsOf = (
    workspace: Workspace,
    rows: ReadonlyArray<Row>,
    preloaded?: Preloaded
  ): Task<Array<Entity>, CryptoError> =>
    Effect.suspend(() => {
      const exporter = new Exporter(workspace, progress, preloaded)
      const unseen = exporter.unseen(rows)
      return Effect.map(
        snapshot.within(answer(operation, exporter.load(root, unseen))),
        () => exporter.records(root, unseen)
      )
    })

  if (snapshot.stable) {
    const fetch = yield* snapshot.cursor(selectRoots(draft, roots, empty.storedRows(table).columns), BATCH)
    return Stream.paginate(undefined, () =>
      typed(Effect.gen(function*() {
        const workspace = empty.fresh()
        const rows = workspace.storedRows(table).addRead(yield* fetch)
        return [
          yield* documentsOf(workspace, rows),
          rows.length < BATCH ? Option.none() : Option.some(undefined)
        ] as const
      })))
  }

  const { read, statement } = selectBatches(draft, roots, exportRoutes(empty, root), BATCH)
  const fetch = yield* withoutJit(operation, snapshot.cursor(statement, FETCH))
  return batchesOf(fetch).pipe(Stream.flatMap((batch) =>
    Stream.fromIterableEffect(typed(Effect.suspend(() => {
      const workspace = empty.fresh()
      const { rows, ...preloaded } = preload(workspace, batch.map(read))
      return documentsOf(workspace, rows, preloaded)
    })))
  ))
})

export const openExport = Effect.fnUntraced(function*(
  operation: Operation,
  model: Any,
  options: RawRequest = {}
): Steps<Stream.Stream<Entity, CommonError | CryptoError>, CryptoError, Scope.Scope> {
  const table = tableOf(model)
  checkOptions(table.name, options, ["where", "include", "encrypted", "hidden"])
  if (table.key.length === 0) {
    return yield* invalid(table.name, "rows with no primary key cannot be exported. Read them with Filter.")
  }
  const { encrypted, hidden, include, ...criteria } = options
  checkSwitch(`${table.name}.encrypted`, encrypted)
  checkSwitch(`${table.name}.hidden`, hidden)
  const level = levelOf(table, criteria)
  const { footprint, repeating, root } = exportShape(table, include, {
    encrypted: encrypted === true,
    hidden: hidden === true
  })
  const progress = {
    seen: new Map([...repeating].map((one) => [one, new Set<string>()])),
    whole: new Set(level.where === undefined ? [table] : [])
  }
  const snapshot = yield* openSnapshot(operation)
  const empty = yield* snapshot.within(answer(operation, openWorkspace(footprint, operation.caller)))
  return yield* exportRecords(operation, snapshot, empty, level, root, progress)
})
