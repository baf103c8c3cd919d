import * as Command from "effect/cli/Command"

export const introspect = Command.make("introspect").pipe(
  Command.withDescription("Write models for the tables of a database")
)
