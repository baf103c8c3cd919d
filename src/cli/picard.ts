import * as Command from "effect/cli/Command"
import { check } from "./commands/check.ts"
import { deploy } from "./commands/deploy.ts"
import { erase } from "./commands/erase.ts"
import { export_ } from "./commands/export.ts"
import { init } from "./commands/init.ts"
import { introspect } from "./commands/introspect.ts"
import { migrate } from "./commands/migrate.ts"
import { plan } from "./commands/plan.ts"
import { rekey } from "./commands/rekey.ts"
import { FileEncoding } from "./files/encoding.ts"
import { ConfigFile, Encoding, Json } from "./flags.ts"

/** Gives `--encoding` to a command that reads or writes files of records. */
const withEncoding = <Name extends string, Input, Context, E, R>(
  command: Command.Command<Name, Input, Context, E, R>
) => command.pipe(Command.provideEffect(FileEncoding, () => Encoding), Command.withGlobalFlags([Encoding]))

export const picard = Command.make("picard").pipe(
  Command.withDescription([
    "Keep a multi-tenant PostgreSQL database's tables and data as code.",
    "",
    "Environment: DATABASE_URL (or PGHOST and the like), PICARD_KEY, PICARD_KEY_RING, NO_COLOR.",
    "Exit codes: 0 done, 1 unexpected, 2 changes pending, 3 usage, 4 input, 5 refused, 6 database, 7 key,",
    "130 interrupted."
  ].join("\n  ")),
  Command.withSubcommands([
    init,
    withEncoding(plan),
    withEncoding(deploy),
    withEncoding(export_),
    rekey,
    erase,
    migrate,
    check,
    introspect
  ]),
  Command.withExamples([
    { command: "picard export Ship --out ships.yaml", description: "Put a tenant's ships in a file" },
    { command: "picard plan Ship ships.yaml", description: "See what the file would change" },
    { command: "picard deploy Ship ships.yaml", description: "Make those changes" }
  ]),
  Command.withGlobalFlags([Json, ConfigFile])
)
