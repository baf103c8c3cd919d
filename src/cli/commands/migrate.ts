import * as Command from "effect/cli/Command"

export const migrate = Command.make("migrate").pipe(Command.withDescription("Create and apply migrations"))
