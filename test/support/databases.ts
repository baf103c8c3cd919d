import type { Layer } from "effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import { pglite } from "./pglite.ts"
import { driverClient, postgres, TestSchema } from "./postgres.ts"
import { withPglite } from "./variant.ts"

export interface Database {
  readonly name: string
  /** Each build gives an empty namespace of its own, with `citext` and `hstore`, and removes it afterwards. */
  readonly layer: Layer.Layer<SqlClient, SqlError>
}

/** What a behaviour suite runs on: `describe.each(databases)("$name", ({ layer }) => ...)`. */
export const databases: ReadonlyArray<Database> = withPglite ? [postgres, pglite] : [postgres]

export { driverClient, pglite, postgres, TestSchema }
