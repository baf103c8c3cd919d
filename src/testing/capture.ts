import * as Effect from "effect/Effect"
import { CurrentTransformer, type Transformer } from "effect/sql/Statement"

/** An effect's result, and the statements that it ran, in order. */
export interface Captured<A> {
  readonly result: A
  readonly statements: Array<{ readonly text: string; readonly parameters: ReadonlyArray<unknown> }>
}

/**
 * Runs `effect`, and gives its result with the statements that it ran on any `SqlClient`, in order. Those that
 * control a transaction are not among them. To see the statements of a failure, pass `Effect.result(effect)`.
 */
export const captureSql = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<Captured<A>, E, R> =>
  Effect.gen(function*() {
    const statements: Captured<A>["statements"] = []
    const outer = yield* CurrentTransformer
    const record: Transformer = (statement, ...rest) =>
      Effect.map(outer?.(statement, ...rest) ?? Effect.succeed(statement), (sent) => {
        const [text, parameters] = sent.compile()
        statements.push({ text, parameters })
        return sent
      })
    return { result: yield* Effect.provideService(effect, CurrentTransformer, record), statements }
  })
