/** Results go to standard output, and all else to standard error. */
import * as Effect from "effect/Effect"
import { styleText } from "node:util"
import { Failure, messageOf } from "./failure.ts"
import { Json } from "./flags.ts"
import { Host, type Sink } from "./host.ts"

export type Paint = (style: Parameters<typeof styleText>[0], text: string) => string

export const isTerminal = ({ env }: Host["Service"], sink: Sink): boolean => sink.isTTY === true && env.TERM !== "dumb"

export const hasColor = (host: Host["Service"], sink: Sink): boolean => isTerminal(host, sink) && !host.env.NO_COLOR

export const painter = (color: boolean): Paint => (style, text) =>
  color ? styleText(style, text, { validateStream: false }) : text

/** Writes to standard output, and waits until it is taken. A reader that has gone, such as `head`, ends the command. */
export const write = (text: string | Uint8Array): Effect.Effect<void, Failure, Host> =>
  Host.use(({ stdout }) =>
    Effect.callback<void, Failure>((resume) => {
      stdout.write(text, (error) => {
        if (!error) return resume(Effect.void)
        const kind = (error as NodeJS.ErrnoException).code === "EPIPE" ? "interrupted" : "unexpected"
        resume(Effect.fail(new Failure({ kind, message: `standard output: ${messageOf(error)}` })))
      })
    })
  )

/** Prints the command's result: `value` with `--json`, and otherwise `text`. */
export const print = Effect.fnUntraced(function*(value: unknown, text: (paint: Paint, color: boolean) => string) {
  const host = yield* Host
  const color = hasColor(host, host.stdout)
  yield* write(`${(yield* Json) ? JSON.stringify(value, null, 2) : text(painter(color), color)}\n`)
})

/** Tells the user something beside the result. With `--json`, standard error holds nothing but JSON. */
export const warn = Effect.fnUntraced(function*(message: string) {
  const host = yield* Host
  const label = painter(hasColor(host, host.stderr))(["bold", "yellow"], "warning:")
  host.stderr.write(`${(yield* Json) ? JSON.stringify({ warning: { message } }) : `${label} ${printable(message)}`}\n`)
})

export const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? "" : "s"}`

/** A message may quote a file, which must not be able to redraw the terminal. */
export const printable = (text: string): string =>
  text.replace(
    /(?![\n\t])[\p{Cc}\p{Bidi_Control}]/gu,
    (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`
  )
