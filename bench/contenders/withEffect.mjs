import * as DateTime from "effect/DateTime"
import * as Effect from "effect/Effect"
import * as ManagedRuntime from "effect/ManagedRuntime"

/** A contender whose operations are Effects. `operations` is an Effect that makes them. */
export const withEffect = async (layer, operations) => {
  const runtime = ManagedRuntime.make(layer)
  return {
    operations: await runtime.runPromise(operations),
    each: (operation, inputs, concurrency, keep) =>
      runtime.runPromise(Effect.forEach(inputs, (input) => operation(input), { concurrency, discard: !keep })),
    millis: (time) => {
      if (!DateTime.isDateTime(time)) throw new Error(`Expected a DateTime, and got ${time}.`)
      return DateTime.toEpochMillis(time)
    },
    close: () => runtime.dispose()
  }
}
