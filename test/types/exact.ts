import type { Effect } from "effect"
import { expectTypeOf } from "vitest"

export const successOf = <A, E, R>(_: Effect.Effect<A, E, R>) => expectTypeOf<A>()
export const errorsOf = <A, E, R>(_: Effect.Effect<A, E, R>) => expectTypeOf<E>()
export const needsOf = <A, E, R>(_: Effect.Effect<A, E, R>) => expectTypeOf<R>()
