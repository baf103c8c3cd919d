import * as Command from "effect/cli/Command"
import * as Effect from "effect/Effect"
import { Tables } from "../../index.ts"
import { byFlag } from "../failure.ts"
import * as Flags from "../flags.ts"
import { print } from "../output.ts"
import { settings } from "../setup/config.ts"
import { database } from "../setup/database.ts"

const FLAG_OF: Readonly<Record<string, string>> = {
  schemas: "--schema",
  include: "--include",
  exclude: "--exclude",
  tenantColumn: "--tenant-column"
}

export const introspect = Command.make(
  "introspect",
  {
    schemas: Flags.repeated("schema", "name", "A schema to read (default: those of the search path)"),
    include: Flags.repeated("include", "table", "Only this table or view, where * stands for any text"),
    exclude: Flags.repeated("exclude", "table", "Not this table or view"),
    tenantColumn: Flags.repeated("tenant-column", "column", "A name of the column that holds the tenant"),
    dataDir: Flags.dataDir
  },
  Effect.fnUntraced(function*({ dataDir, ...options }) {
    const source = yield* Tables.introspect(options).pipe(
      Effect.mapError(byFlag(FLAG_OF)),
      Effect.provide(database(yield* settings({ dataDir })))
    )
    yield* print({ source }, () => source.trimEnd())
  })
).pipe(
  Command.withDescription("Print models for the tables of a database"),
  Command.withExamples([
    { command: "picard introspect --tenant-column organization_id > models.ts", description: "Adopt a database" },
    { command: "picard introspect --schema sales --exclude '*_archive'", description: "Only a part of it" }
  ])
)
