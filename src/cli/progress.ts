import * as Effect from "effect/Effect"
import { setImmediate } from "node:timers/promises"
import { Json } from "./flags.ts"
import { Host } from "./host.ts"
import { isTerminal } from "./output.ts"

/** Shows what is being done, with a bar if the total is known. */
export type Show = (label: string, done?: number, total?: number) => Effect.Effect<void>

/**
 * Lets a waiting Ctrl-C arrive. Node sees a signal only when its event loop turns, and the embedded database can get
 * from BEGIN to COMMIT without that. Two immediates have a whole turn between them.
 */
export const heedSignals = Effect.promise(() => setImmediate().then(() => setImmediate()))

const WIDTH = 24
const CLEAR = "\r\x1b[K"

const bar = (done: number, total: number): string =>
  `[${"#".repeat(Math.floor(WIDTH * done / Math.max(total, 1))).padEnd(WIDTH, "-")}] ${done}/${total} `

/** Runs `body` with a line of progress on standard error, if that is a terminal. The line is gone afterwards. */
export const withProgress = Effect.fnUntraced(function*<A, E, R>(body: (show: Show) => Effect.Effect<A, E, R>) {
  const host = yield* Host
  const { stderr } = host
  if (!isTerminal(host, stderr) || (yield* Json)) return yield* body(() => Effect.void)
  const draw = (line: string) => Effect.sync(() => void stderr.write(CLEAR + line.slice(0, (stderr.columns || 80) - 1)))
  return yield* body((label, done = 0, total) => draw((total === undefined ? "" : bar(done, total)) + label)).pipe(
    Effect.ensuring(draw(""))
  )
})
