/** Messages between processes, by LISTEN and NOTIFY. They are not stored: only those who listen get them. */
import * as Cause from "effect/Cause"
import * as Deferred from "effect/Deferred"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Queue from "effect/Queue"
import * as Schedule from "effect/Schedule"
import * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import { SqlClient } from "effect/sql/SqlClient"
import * as Stream from "effect/Stream"
import { createHash } from "node:crypto"
import type { QueryError, ValidationError } from "../../errors.ts"
import { checkOptions, invalid } from "../../model/problems.ts"
import type { Tenancy } from "../../services/Tenancy.ts"
import type { Caller } from "../../sql/statement.ts"
import { tenantName } from "../../sql/tenantName.ts"
import { withOperation } from "../connection/methods.ts"
import type { Operation, Steps } from "../connection/operation.ts"
import { asQueryError } from "../connection/sqlErrors.ts"
import { subscriberOf } from "./channel.ts"

/** Marks a topic whose name is its channel's. */
const PLAIN = "~effect-picard/Topic/plain"

/** Whose a topic is. */
export interface MakeOptions<Shared extends boolean = boolean> {
  /** Whether all tenants hear each other. By default each has its own topic. */
  readonly shared?: Shared | undefined
}

/** A name, and the schema of the payloads sent under it. `R` is `Tenancy`, unless all tenants share the topic. */
export interface Topic<A, R = Tenancy> {
  readonly name: string
  readonly schema: Schema.Codec<A, string>
  readonly options: MakeOptions<[R] extends [never] ? true : false>
}

/** What a listener gets: a message, word of a gap in which some may be lost, or one that does not decode. */
export type Event<A> =
  | { readonly _tag: "Message"; readonly payload: A }
  /** Messages may have been missed. The listener is listening again, so state that is read now is not stale. */
  | { readonly _tag: "Gap" }
  /** A payload does not fit the schema, as may happen while two versions of a service run. */
  | { readonly _tag: "Unreadable"; readonly error: ValidationError }

/** Defines a topic, whose payloads travel as JSON. A wrong name or option is a `ValidationError` at its first use. */
export const make = <A, const Shared extends boolean = false>(
  name: string,
  schema: Schema.Codec<A, unknown>,
  options: MakeOptions<Shared> = {}
): Topic<A, [Shared] extends [true] ? never : Tenancy> => ({
  name,
  schema: Schema.fromJsonString(Schema.toCodecJson(schema)),
  options: options as never
})

/**
 * Defines a topic on the PostgreSQL channel of exactly this name, for triggers and other programs. **It is not scoped
 * to a tenant:** every listener gets every payload. Payloads are the text as it is sent, or what `schema` makes of that,
 * such as `Schema.fromJsonString(...)`.
 */
export const channel: {
  (name: string): Topic<string, never>
  <A>(name: string, schema: Schema.Codec<A, string>): Topic<A, never>
} = (name: string, schema: Schema.Codec<unknown, string> = Schema.String) =>
  ({ name, schema, options: { shared: true }, [PLAIN]: true }) as never

/** PostgreSQL's limit. */
const MOST_BYTES = 7999

/** A consumer that is this many events behind gets a gap in their place, so that memory stays bounded. */
const MOST_WAITING = 100_000

const GAP = { _tag: "Gap" } as const

const BACKOFF = Schedule.exponential("100 millis").pipe(
  Schedule.modifyDelay(({ duration }) => Effect.succeed(Duration.min(duration, Duration.seconds(5)))),
  Schedule.jittered
)

interface Named {
  readonly name: string
  readonly options: MakeOptions
  readonly [PLAIN]?: true
}

/** Whether PostgreSQL can hold it: it has no NUL and no lone surrogate. */
const isText = (text: string): boolean => !text.includes("\0") && !/\p{Surrogate}/u.test(text)

/** A hash, as a channel's name is cut to 63 bytes. */
const channelOf = ({ name, options, [PLAIN]: plain }: Named, caller: Caller): string => {
  if (plain) {
    if (typeof name === "string" && name !== "" && isText(name) && Buffer.byteLength(name) <= 63) return name
    throw invalid("Topic.name", "expected a channel's name of 1 to 63 bytes, with no NUL.")
  }
  if (typeof name !== "string" || !/^[\w.-]+$/.test(name)) {
    throw invalid("Topic.name", "expected a name of letters, digits, dots, hyphens and underscores.")
  }
  checkOptions(name, options, ["shared"])
  const text = options.shared === true ? name : `${name}:${tenantName(name, caller)}`
  return `picard_${createHash("sha256").update(text).digest("hex").slice(0, 48)}`
}

const badPayload = (name: string, { message }: Schema.SchemaError): ValidationError =>
  invalid(`${name}.payload`, `it does not fit the topic's schema: ${message}`)

const call = <A, R = never>(
  span: string,
  topic: Named,
  body: (operation: Operation, channel: string) => Steps<A, never, R>
): Effect.Effect<A, QueryError | ValidationError, R | SqlClient> =>
  SqlClient.use((sql) =>
    withOperation(sql, (operation) => Effect.fnUntraced(body)(operation, channelOf(topic, operation.caller)))
  ).pipe(
    Effect.mapError(asQueryError),
    Effect.withSpan(span, { attributes: { "messaging.destination.name": topic.name } }, { captureStackTrace: false })
  )

/**
 * Sends `payload` to the topic's listeners: at once, or when the open transaction commits. Its JSON may have 7,999
 * bytes. Equal payloads of one transaction arrive once.
 */
export const publish = <A, R>(
  topic: Topic<A, R>,
  payload: NoInfer<A>
): Effect.Effect<void, QueryError | ValidationError, R | SqlClient> =>
  call("Topic.publish", topic, function*(operation, channel) {
    const { name, schema } = topic
    const text = yield* Effect.mapError(Schema.encodeEffect(schema)(payload), (error) => badPayload(name, error))
    if (!isText(text)) return yield* invalid(`${name}.payload`, "it has a NUL or a lone surrogate. Send it as JSON.")
    const bytes = Buffer.byteLength(text)
    if (bytes > MOST_BYTES) {
      return yield* invalid(
        `${name}.payload`,
        `${
          PLAIN in topic ? "it" : "its JSON"
        } has ${bytes} bytes, and PostgreSQL allows ${MOST_BYTES}. Store the data, and send its key.`
      )
    }
    yield* operation.runAlone({ text: "SELECT pg_notify($1, $2)::text", parameters: [channel, text] })
  })

/** How a listener watches and regains its connection. */
export interface ListenOptions {
  /**
   * The waits between attempts to reconnect, anew for each loss. When it ends, the stream fails. The default never
   * ends, and waits from 100 ms up to 5 s.
   */
  readonly reconnect?: Schedule.Schedule<unknown, QueryError> | undefined
}

/**
 * Listens until the scope ends. The stream, which is for one consumer, has all that is sent once this has returned, in
 * the order of the commits, or a `Gap` where it may not.
 */
export const listen = <A, R>(
  topic: Topic<A, R>,
  options: ListenOptions = {}
): Effect.Effect<Stream.Stream<Event<A>, QueryError>, QueryError | ValidationError, R | SqlClient | Scope.Scope> =>
  call("Topic.listen", topic, function*(operation, channel) {
    const { name, schema } = topic
    checkOptions(name, options, ["reconnect"])
    const subscribe = subscriberOf(operation, name)
    const waiting = yield* Queue.unbounded<string | typeof GAP, QueryError | Cause.Done>()
    const started = yield* Deferred.make<void, QueryError>()

    /** Fails if it cannot start to listen, and ends when the connection is lost. */
    const session = Effect.scoped(Effect.gen(function*() {
      const receive = yield* subscribe(channel)
      if (!(yield* Deferred.succeed(started, undefined))) yield* Queue.offer(waiting, GAP)
      const forward = Effect.flatMap(receive, (payloads) =>
        Queue.sizeUnsafe(waiting) + payloads.length <= MOST_WAITING
          ? Queue.offerAll(waiting, payloads)
          : Effect.andThen(Queue.clear(waiting), Queue.offerAll(waiting, [GAP, payloads.at(-1)!])))
      yield* Effect.ignore(Effect.forever(forward))
    }))
    const again = session.pipe(
      Effect.tapError((error) => Effect.logWarning(`The listener of ${name} cannot reconnect: ${error.message}`)),
      Effect.retry(options.reconnect ?? BACKOFF)
    )
    yield* Effect.andThen(session, Effect.forever(again)).pipe(
      Effect.onError((cause) =>
        Effect.andThen(
          Deferred.failCause(started, cause as Cause.Cause<QueryError>),
          Cause.hasInterruptsOnly(cause) ? Queue.end(waiting) : Queue.failCause(waiting, cause)
        )
      ),
      Effect.interruptible,
      Effect.forkScoped
    )
    yield* Deferred.await(started)

    const decode = Schema.decodeEffect(schema)
    return Stream.mapEffect(
      Stream.fromQueue(waiting),
      (text): Effect.Effect<Event<A>> =>
        typeof text !== "string" ? Effect.succeed(text) : Effect.match(decode(text), {
          onSuccess: (payload) => ({ _tag: "Message", payload }),
          onFailure: (error) => ({ _tag: "Unreadable", error: badPayload(name, error) })
        })
    )
  })
