/** PostgreSQL inside the process. It is a separate entry, so that the main one works without PGlite installed. */
import * as PgliteClient from "@effect/sql-pglite/PgliteClient"
import { citext } from "@electric-sql/pglite/contrib/citext"
import { hstore } from "@electric-sql/pglite/contrib/hstore"
import { ltree } from "@electric-sql/pglite/contrib/ltree"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import { given, readSettings, text } from "./layers/connection/options/options.ts"

/** Where the embedded database keeps its data. */
export interface LayerOptions {
  /** The folder that keeps the data, for one process at a time. Its parent must exist. The default is memory. */
  readonly dataDir?: string | undefined
}

/** An embedded database with one connection, in which `citext`, `hstore` and `ltree` can be created. */
export const layer = (options: LayerOptions = {}): Layer.Layer<PgliteClient.PgliteClient | SqlClient, SqlError> =>
  readSettings("The embedded database's", () => given(options, { dataDir: text })).pipe(
    Effect.map(({ dataDir }) =>
      PgliteClient.layer({ extensions: { citext, hstore, ltree }, ...dataDir && { dataDir } })
    ),
    Layer.unwrap
  )
