import * as Command from "effect/cli/Command"
import * as Effect from "effect/Effect"
import { Migrations } from "../../index.ts"
import { Host } from "../host.ts"
import { print } from "../output.ts"

export const init = Command.make(
  "init",
  {},
  Effect.fnUntraced(function*() {
    const scaffold = yield* Migrations.init((yield* Host).cwd())
    const { created, kept, next } = scaffold
    yield* print(scaffold, (paint) =>
      [
        ...created.map((path) => `${paint("green", "created")}  ${path}`),
        ...kept.map((path) => `${paint("yellow", "kept")}     ${path}`),
        "",
        next.length === 0 ? "The project is already set up." : "Next, run:",
        ...next.map((command) => `  ${command}`)
      ].join("\n"))
  })
).pipe(
  Command.withDescription("Start a project here: a config, a first model and its test. No file is overwritten"),
  Command.withExamples([{ command: "picard init", description: "Write the files, and list the commands to run next" }])
)
