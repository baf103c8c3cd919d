/** Stubs take their methods and their types from the real services, and so name none of them. */
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Stream from "effect/Stream"
import type { PicardError } from "../errors.ts"
import * as Layers from "../layers/Layers.ts"
import type { Audit } from "../services/Audit.ts"
import type { Crypto } from "../services/Crypto.ts"
import type { Tenancy } from "../services/Tenancy.ts"
import { emptyClient } from "./noDatabase.ts"

type Needs = Tenancy | Audit | Crypto

/** A method's arguments. Those whose type depends on the model are left open. */
type Arguments<Method> = Method extends (...args: infer Args) => unknown
  ? { [I in keyof Args]: I extends "0" ? Args[I] : unknown }
  : never

type Outcome<Method> = Method extends (...args: never) => infer Returned
  ? Returned extends Effect.Effect<infer A, unknown, unknown> ? Effect.Effect<A, PicardError, Needs>
  : Returned extends Stream.Stream<infer A, unknown, unknown> ? Stream.Stream<A, PicardError, Needs>
  : never
  : never

/** What the stubbed methods of the service `S` do. */
export type Answers<S> = { readonly [K in keyof S]?: (...args: Arguments<S[K]>) => Outcome<S[K]> }

/** One call of a stubbed service. */
export type Call<S> = { [K in keyof S]: { readonly method: K; readonly args: Arguments<S[K]> } }[keyof S]

/** A stand-in for a service, and what it was asked. */
export interface Stub<Id, S> {
  readonly layer: Layer.Layer<Id>
  /** The calls that have run so far, in order, with those that had no answer. */
  readonly calls: ReadonlyArray<Call<S>>
}

/** Only a method's type says whether it gives an Effect or a Stream, so the result is both. */
const lazily = (answer: (die: (defect: Error) => unknown) => unknown): unknown =>
  Object.assign(Effect.suspend(() => answer(Effect.die) as Effect.Effect<unknown>), {
    [Stream.TypeId]: Stream.TypeId,
    channel: Stream.toChannel(Stream.suspend(() => answer(Stream.die) as Stream.Stream<unknown>))
  })

/**
 * A stand-in for `Filter`, `Store` or `Deploy`. A call is answered and recorded each time that it runs; one with no
 * answer is a defect that names the method.
 */
export const stub = <Id extends Layer.Success<typeof Layers.services>, S extends object>(
  service: Context.Service<Id, S>,
  answers: NoInfer<Answers<S>> = {}
): Stub<Id, S> => {
  const calls: Array<Call<S>> = []
  const name = service.key.split("/").at(-1)
  const standIn = (method: string) => (...args: Array<unknown>) =>
    lazily((die) => {
      calls.push({ method, args } as Call<S>)
      const answer = answers[method as keyof S] as ((...args: Array<unknown>) => unknown) | undefined
      return answer === undefined
        ? die(
          new Error(`${name}.${method} was called, and has no stub. Add ${method} to Testing.stub(${name}, { … }).`)
        )
        : answer(...args)
    })
  const make = service.useSync((real) =>
    Object.fromEntries(Object.keys(real).map((method) => [method, standIn(method)])) as S
  )
  const real = Layer.fresh(Layer.provide(Layers.services, emptyClient))
  return { layer: Layer.provide(Layer.effect(service, make), real) as Layer.Layer<Id>, calls }
}
