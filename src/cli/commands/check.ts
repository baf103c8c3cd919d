import * as Command from "effect/cli/Command"
import * as Effect from "effect/Effect"
import { Tables } from "../../index.ts"
import { Pending } from "../failure.ts"
import * as Flags from "../flags.ts"
import { counted, type Paint, print, printable } from "../output.ts"
import { settings } from "../setup/config.ts"
import { database } from "../setup/database.ts"
import { distinct, loadModels } from "../setup/modules.ts"

const show = ({ message, severity, sql, table }: Tables.Finding, paint: Paint): string =>
  `${paint(severity === "error" ? "red" : "yellow", severity)} ${printable(`${table}: ${message}`)}\n` +
  (sql === undefined ? "" : `${paint("dim", printable(sql).replace(/^/gm, "  "))}\n`)

export const check = Command.make(
  "check",
  {
    models: Flags.models,
    dataDir: Flags.dataDir,
    policies: Flags.toggle("policies", "Also require row-level security on each table that has a tenant"),
    sets: Flags.sets,
    shared: Flags.toggle("shared", "Also warn of each table that all tenants share"),
    strict: Flags.toggle("strict", "Exit with 2 on a warning too")
  },
  Effect.fnUntraced(function*(flags) {
    const config = yield* settings(flags)
    const models = distinct(yield* loadModels(config))
    const findings = yield* Tables.check(models, { policies: flags.policies, sets: flags.sets, shared: flags.shared })
      .pipe(
        Effect.provide(database(config, { rowLevelSecurity: true }))
      )
    const errors = findings.filter(({ severity }) => severity === "error").length
    const warnings = findings.length - errors
    yield* print({ errors, warnings, findings }, (paint) => {
      const summary = [counted(models.length, "model"), counted(errors, "error"), counted(warnings, "warning")]
      return [...findings.map((finding) => show(finding, paint)), summary.join(", ")].join("\n")
    })
    if (errors > 0 || (flags.strict && warnings > 0)) return yield* new Pending()
  })
).pipe(
  Command.withDescription("Compare the database with the models"),
  Command.withExamples([
    { command: "picard check --models src/models.ts", description: "Exit with 2 if a table or column does not fit" },
    { command: "picard check --strict", description: "Also if an index or a constraint is missing" }
  ])
)
