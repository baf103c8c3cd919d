import * as Config from "effect/Config"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type { SqlClient } from "effect/sql/SqlClient"
import { Layers } from "../../index.ts"
import { type Failure, toFailure, usage } from "../failure.ts"
import { Host } from "../host.ts"
import { CONFIG_FILE, namesServer, type Settings } from "./config.ts"
import { lockFolder } from "./lock.ts"

type Database = Layer.Layer<SqlClient, Failure, Host>

const failing = <E>(layer: Layer.Layer<SqlClient, E>): Database =>
  Layer.catch(layer, (error) => Layer.unwrap(Effect.fail(toFailure(error))))

/** The embedded database in a folder, which is made if need be. */
const embedded = (dataDir: string): Database =>
  Layer.unwrap(Effect.gen(function*() {
    const { layer } = yield* Effect.tryPromise({
      try: () => import("../../pglite.ts"),
      catch: () => usage("The embedded database is not installed. Run: npm install --save-dev @effect/sql-pglite@4")
    })
    yield* lockFolder(dataDir)
    return failing(layer({ dataDir }))
  }))

interface Options {
  readonly rowLevelSecurity?: boolean
  readonly maxConnections?: number | undefined
}

/** The database that the settings and the environment name. There is no default. */
export const database = (
  { dataDir, distributed = false, tenantSetting }: Settings,
  { maxConnections, rowLevelSecurity = false }: Options = {}
): Database =>
  Layer.unwrap(Host.use(({ env }) => {
    if (dataDir !== undefined) return Effect.succeed(embedded(dataDir))
    if (namesServer(env)) {
      const options = { distributed, maxConnections, ...rowLevelSecurity && { rowLevelSecurity, tenantSetting } }
      return Effect.succeed(failing(Layers.postgresConfig(Config.succeed(options))))
    }
    return Effect.fail(usage(
      "No database is named. Set DATABASE_URL, or give a folder for an embedded one with --data-dir or as " +
        `"dataDir" in ${CONFIG_FILE}.`
    ))
  }))
