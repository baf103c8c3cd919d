import * as Cause from "effect/Cause"
import * as CliConfig from "effect/cli/CliConfig"
import * as CliError from "effect/cli/CliError"
import * as CliOutput from "effect/cli/CliOutput"
import * as Command from "effect/cli/Command"
import * as GlobalFlag from "effect/cli/GlobalFlag"
import { TerminalCapabilities } from "effect/cli/TerminalCapabilities"
import * as ConfigProvider from "effect/ConfigProvider"
import * as Console from "effect/Console"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Layer from "effect/Layer"
import * as Logger from "effect/Logger"
import { Console as NodeConsole } from "node:console"
import { createRequire } from "node:module"
import { ExitCode, Failure, Pending, toFailure, usage } from "./failure.ts"
import { Host } from "./host.ts"
import { hasColor, painter, printable } from "./output.ts"
import { picard } from "./picard.ts"

const { version } = createRequire(import.meta.url)("effect-picard/package.json") as { version: string }

/** A wrong invocation is reported like any other failure, without a page of help on standard output. */
const presenter: CliOutput.Presenter = {
  present: (event) => event._tag === "InvalidInvocation" ? Effect.void : CliOutput.defaultPresenter.present(event)
}

const environment = (host: Host["Service"]) =>
  Layer.mergeAll(
    Layer.succeed(Host, host),
    ConfigProvider.layer(ConfigProvider.fromEnvRecord(host.env)),
    Layer.succeed(
      Console.Console,
      new NodeConsole({
        stdout: host.stdout as NodeJS.WritableStream,
        stderr: host.stderr as NodeJS.WritableStream,
        ignoreErrors: false
      })
    ),
    Layer.succeed(Logger.LogToStderr, true),
    Layer.succeed(TerminalCapabilities, { canColor: hasColor(host, host.stdout), canAnimate: false, canPrompt: false }),
    Layer.succeed(CliOutput.Presenter, presenter),
    CliConfig.layer({ builtIns: [GlobalFlag.Help, GlobalFlag.Version, GlobalFlag.Completions] })
  )

/**
 * `effect/cli` asks for the platform's services for its prompts and file flags, which no command uses. Providing them
 * would install `@effect/platform-node`, and Redis with it, in every project that uses the library.
 */
const withoutPlatform = <A, E, R>(effect: Effect.Effect<A, E, R>) =>
  effect as Effect.Effect<A, E, Exclude<R, Command.Environment>>

const report = (host: Host["Service"], json: boolean, failure: Failure): number => {
  const { cause, count, issues, kind, message } = failure
  const paint = painter(hasColor(host, host.stderr))
  host.stderr.write(
    json
      ? `${JSON.stringify({ error: { kind, message, issues, count, cause } })}\n`
      : `${paint(["bold", "red"], "error:")} ${printable(message)}\n`
  )
  return ExitCode[kind]
}

/** Runs the command, and gives its exit code. Aborting `signal` interrupts it, which rolls an open transaction back. */
export const run = async (
  args: ReadonlyArray<string>,
  host: Host["Service"],
  signal?: AbortSignal
): Promise<number> => {
  const program = withoutPlatform(Command.runWith(picard, { version })(args))
  const exit = await Effect.runPromiseExit(Effect.provide(program, environment(host)), { signal })
  if (Exit.isSuccess(exit)) return ExitCode.ok
  // Arguments that did not parse are reported as JSON too, so the parsed flag cannot be used.
  const json = args.includes("--json") || args.includes("--json=true")
  const fail = (failure: Failure): number => report(host, json, failure)
  if (Cause.hasInterruptsOnly(exit.cause)) {
    return fail(
      new Failure({ kind: "interrupted", message: "Interrupted. What was not yet committed is rolled back." })
    )
  }
  const error = Cause.squash(exit.cause)
  if (error instanceof Pending) return ExitCode.pending
  if (!CliError.isCliError(error)) return fail(toFailure(error))
  if (error._tag !== "ShowHelp") return fail(usage(error.message))
  if (error.errors.length === 0) return ExitCode.ok
  const help = `Run "${error.commandPath.join(" ")} --help" for the arguments and examples.`
  return fail(usage([...error.errors.map(({ message }) => message), help].join("\n")))
}
