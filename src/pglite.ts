/** PostgreSQL inside the process. It is a separate entry, so that the main one works without PGlite installed. */
import * as PgliteClient from "@effect/sql-pglite/PgliteClient"
import { citext } from "@electric-sql/pglite/contrib/citext"
import { hstore } from "@electric-sql/pglite/contrib/hstore"
import type * as Layer from "effect/Layer"
import type { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"

/** Where the embedded database keeps its data. */
export interface Options {
  /** The folder that keeps the data, for one process at a time. Its parent must exist. The default is memory. */
  readonly dataDir?: string | undefined
}

/** An embedded database with one connection, in which `citext` and `hstore` can be created. */
export const layer = ({ dataDir }: Options = {}): Layer.Layer<PgliteClient.PgliteClient | SqlClient, SqlError> =>
  PgliteClient.layer({ extensions: { citext, hstore }, ...dataDir !== undefined && { dataDir } })
