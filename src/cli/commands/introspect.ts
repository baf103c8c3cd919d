import * as Command from "effect/cli/Command"
import * as Flag from "effect/cli/Flag"
import * as Effect from "effect/Effect"
import { Tables } from "../../index.ts"
import { settings } from "../config.ts"
import { database } from "../database.ts"
import { usage } from "../failure.ts"
import * as Flags from "../flags.ts"
import { print } from "../output.ts"

/** A flag that may be given several times, and is undefined when it is absent. */
const names = (name: string, metavar: string, description: string): Flag.Flag<ReadonlyArray<string> | undefined> =>
  Flag.String(name).pipe(
    Flag.withMetavar(`<${metavar}>`),
    Flag.withDescription(`${description}; may be repeated`),
    Flag.atLeast(0),
    Flag.map((given) => given.length === 0 ? undefined : given)
  )

const FLAG_OF: Readonly<Record<string, string>> = {
  schemas: "--schema",
  include: "--include",
  exclude: "--exclude",
  tenantColumn: "--tenant-column"
}

export const introspect = Command.make(
  "introspect",
  {
    schemas: names("schema", "name", "A schema to read (default: those of the search path)"),
    include: names("include", "table", "Only this table or view, where * stands for any text"),
    exclude: names("exclude", "table", "Not this table or view"),
    tenantColumn: Flags.text("tenant-column", "column", "The column that holds the tenant"),
    dataDir: Flags.dataDir
  },
  Effect.fnUntraced(function*({ dataDir, ...options }) {
    const source = yield* Tables.introspect(options).pipe(
      Effect.catchTag(
        "ValidationError",
        ({ issues: [{ message, path }] }) => Effect.fail(usage(`${FLAG_OF[path]}: ${message}`))
      ),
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
