/** The table that says which migrations were applied. Its columns are a stored format: see docs/migrations.md. */
import * as DateTime from "effect/DateTime"
import * as Effect from "effect/Effect"
import type { Connection } from "effect/sql/SqlConnection"
import type { QueryError } from "../../errors.ts"
import { quote } from "../../model/table.ts"
import { partsOf, qualified } from "../../model/types/names.ts"
import type { Local } from "../../schema/migrations/folder.ts"
import type { Recorded } from "../../schema/migrations/history.ts"
import { queryError } from "../connection/sqlErrors.ts"
import { query } from "./session.ts"

type Done = Effect.Effect<unknown, QueryError>

const COLUMNS = `id bigint PRIMARY KEY, name text NOT NULL, checksum text NOT NULL,
  applied_at timestamptz NOT NULL DEFAULT now(), failure text`

const exists = (connection: Connection, kind: "regclass" | "regnamespace", name: string) =>
  Effect.map(query(connection, `SELECT to_${kind}($1)::text`, [name]), ([[found]]) => found !== null)

export class RecordTable {
  readonly connection: Connection
  private readonly schema: string
  /** With its schema, so that no search path can move it. */
  readonly sql: string

  constructor(connection: Connection, schema: string, name: string) {
    this.connection = connection
    this.schema = quote(schema)
    this.sql = `${this.schema}.${quote(name)}`
  }

  /** Looks first, because IF NOT EXISTS needs the privilege to create even when there is nothing to do. */
  create(): Done {
    return Effect.gen({ self: this }, function*() {
      if (yield* exists(this.connection, "regclass", this.sql)) return
      if (!(yield* exists(this.connection, "regnamespace", this.schema))) {
        yield* query(this.connection, `CREATE SCHEMA ${this.schema}`)
      }
      yield* query(this.connection, `CREATE TABLE ${this.sql} (${COLUMNS})`)
    })
  }

  read(): Effect.Effect<Array<Recorded>, QueryError> {
    return Effect.gen({ self: this }, function*() {
      if (!(yield* exists(this.connection, "regclass", this.sql))) return []
      const rows = yield* query(
        this.connection,
        `SELECT id::text, name, checksum, floor(extract(epoch FROM applied_at) * 1000)::text, failure
          FROM ${this.sql} r ORDER BY r.id`
      )
      return rows.map(([id, name, checksum, appliedAt, failure]) => ({
        id: Number(id),
        name: name as string,
        checksum: checksum as string,
        appliedAt: DateTime.makeUnsafe(Number(appliedAt)),
        failure: failure ?? undefined
      }))
    })
  }

  /** Fails if one is there already, so that not even a runner that has lost its lock applies a file twice. */
  insert(locals: ReadonlyArray<Local>, failure: string | null = null): Done {
    return query(
      this.connection,
      `INSERT INTO ${this.sql} (id, name, checksum, failure) SELECT id, name, checksum, $2::text ` +
        "FROM json_to_recordset($1::text::json) AS given (id bigint, name text, checksum text)",
      [JSON.stringify(locals.map(({ checksum, id, name }) => ({ id, name, checksum }))), failure]
    )
  }

  update({ checksum, id, name }: Local, failure: string | null): Done {
    return query(
      this.connection,
      `UPDATE ${this.sql} SET name = $2, checksum = $3, failure = $4::text WHERE id = $1::text::bigint`,
      [String(id), name, checksum, failure]
    )
  }

  remove(id: number): Done {
    return query(this.connection, `DELETE FROM ${this.sql} WHERE id = $1::text::bigint`, [String(id)])
  }
}

const SCHEMA_OF = `SELECT coalesce(
  (SELECT nspname FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace WHERE c.oid = to_regclass($1)),
  current_schema())::text`

/** A name with no schema is looked for on the search path, and belongs in the current schema if it is not found. */
export const locate = Effect.fnUntraced(
  function*(connection: Connection, table: string): Effect.fn.Return<RecordTable, QueryError> {
    const parts = partsOf(table)
    if (parts.length === 2) return new RecordTable(connection, parts[0], parts[1])
    const [[schema]] = yield* query(connection, SCHEMA_OF, [qualified(table)])
    if (schema !== null) return new RecordTable(connection, schema, table)
    const hint = `Create one, or name the record table with its schema, as in "app.${table}"`
    return yield* queryError("UndefinedObject", "No schema of the search path exists", SCHEMA_OF, { hint })
  }
)
