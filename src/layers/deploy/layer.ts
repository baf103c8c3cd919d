import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { SqlClient } from "effect/sql/SqlClient"
import * as Stream from "effect/Stream"
import type { Any } from "../../model/shapes.ts"
import { Deploy } from "../../services/Deploy.ts"
import type { RawRequest } from "../../sql/read/level.ts"
import { methods, streamMethod } from "../connection/operation.ts"
import { applyAll, planAll } from "./apply.ts"
import { applyStream } from "./applyStream.ts"
import { openExport } from "./export.ts"

type Records = ReadonlyArray<unknown>

const make = (sql: SqlClient): Deploy["Service"] => ({
  ...methods(sql, "Deploy", {
    apply: (operation, model: Any, records: Records, options?: RawRequest) =>
      Effect.map(applyAll(operation, [{ model, records }], options), (report) => ({ ...report, keys: report.keys[0] })),
    applyAll,
    applyStream,
    plan: (operation, model: Any, records: Records) => planAll(operation, [{ model, records }]),
    planAll,
    export: (operation, model: Any, options?: RawRequest) =>
      Stream.runCollect(Stream.unwrap(openExport(operation, model, options)))
  }),
  exportStream: streamMethod(sql, "Deploy.exportStream", openExport)
})

/** `Deploy` alone, to combine with stubs of the other services. */
export const layer: Layer.Layer<Deploy, never, SqlClient> = Layer.effect(Deploy, SqlClient.useSync(make))
