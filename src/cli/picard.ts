import * as Command from "effect/cli/Command"
import { check } from "./commands/check.ts"
import { init } from "./commands/init.ts"
import { introspect } from "./commands/introspect.ts"
import { migrate } from "./commands/migrate.ts"
import { ConfigFile, Json } from "./flags.ts"

export const picard = Command.make("picard").pipe(
  Command.withDescription("Keep a multi-tenant PostgreSQL database's tables and data as code."),
  Command.withSubcommands([init, migrate, check, introspect]),
  Command.withGlobalFlags([Json, ConfigFile])
)
