import * as Command from "effect/cli/Command"

export const check = Command.make("check").pipe(Command.withDescription("Compare the database with the models"))
