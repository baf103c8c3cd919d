/** A replication connection: the row messages of a slot, as text, and the acknowledgements that go back. */
import type { PgClientConfig } from "@effect/sql-pg/PgClient"
import * as Cause from "effect/Cause"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Queue from "effect/Queue"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type { Client, ClientConfig } from "pg"
import { LogicalReplicationService, type Pgoutput, PgoutputPlugin } from "pg-logical-replication"
import type { CommonError, Task } from "../connection/operation.ts"
import { connecting, fromPgError } from "../copy/settings.ts"
import { Identities, type Keys } from "./identities.ts"
import { parseLsn, printLsn, Progress } from "./progress.ts"

export type RowMessage =
  | Pgoutput.MessageInsert
  | Pgoutput.MessageUpdate
  | Pgoutput.MessageDelete
  | Pgoutput.MessageTruncate

export interface Received {
  readonly message: RowMessage
  readonly begin: Pgoutput.MessageBegin
  /** Its place in its transaction. */
  readonly index: number
  /** The keys that may have been logged in place of its old row. See `Identities`. */
  readonly keys: Keys
  readonly handled: () => void
}

/** The server writes values by the settings of the session. */
const OUTPUT = {
  DateStyle: "ISO",
  IntervalStyle: "iso_8601",
  TimeZone: "UTC",
  bytea_output: "hex",
  extra_float_digits: "3"
}

/** With this many messages waiting, the socket is no longer read. */
const MOST_WAITING = 1000

/** These are the network's times in milliseconds, and so not those of Effect's clock. */
const REPORT_EVERY = 1000
const MOST_SILENCE = 60_000
const MOST_GOODBYE = 5000

interface Wire {
  readonly stream: Client["connection"]["stream"]
  endCopyFrom(): void
}

type ReadTuple = (reader: { decodeText: (bytes: Uint8Array) => string }, ...rest: Array<unknown>) => unknown

const utf8 = new TextDecoder("utf-8", { ignoreBOM: true })

/** Leaves each value as the server's text. The library would round times, and drop a leading byte order mark. */
class TextPlugin extends PgoutputPlugin {
  wire: Wire | undefined
  private readonly onError: (cause: unknown) => void

  constructor(publication: string, onError: (cause: unknown) => void) {
    super({ protoVersion: 1, publicationNames: [publication] })
    this.onError = onError
    const { parser } = this as unknown as { parser: { readTuple: ReadTuple } }
    const readTuple = parser.readTuple.bind(parser)
    parser.readTuple = (reader, ...rest) => {
      reader.decodeText = (bytes) => utf8.decode(bytes)
      return readTuple(reader, ...rest)
    }
  }

  override parse(buffer: Buffer): Pgoutput.Message {
    try {
      const message = super.parse(buffer)
      if (message.tag === "relation") {
        for (const column of message.columns) column.parser = String
      }
      return message
    } catch (cause) {
      // This runs in the socket's handler, where a throw would end the process.
      this.onError(cause)
      return undefined as never
    }
  }

  override start(client: Client, slot: string, lsn: string): Promise<unknown> {
    this.wire = client.connection as unknown as Wire
    return super.start(client, slot, lsn)
  }
}

const subscribe = Effect.fnUntraced(function*(settings: ClientConfig, slot: string, confirmed: string) {
  const waiting = yield* Queue.unbounded<Received, CommonError>()
  const started = yield* Deferred.make<void, CommonError>()
  const progress = new Progress(parseLsn(confirmed))
  let over = false
  let heard = Date.now()
  const fail = (cause: unknown): void => {
    const error = fromPgError(cause, "START_REPLICATION")
    over = true
    Deferred.doneUnsafe(started, Effect.fail(error))
    Queue.failCauseUnsafe(waiting, Cause.fail(error))
  }
  const plugin = new TextPlugin(slot, fail)
  const service = new LogicalReplicationService(settings, { acknowledge: { auto: false, timeoutSeconds: 0 } })
  // The library adds one to the position, which would skip a transaction whose commit starts just there.
  const report = (ping = false): void => void service.acknowledge(printLsn(progress.confirmed - 1n), ping)

  const identities = new Identities()
  let begin: Pgoutput.MessageBegin
  let index = 0
  // A change is held until the next message, so that whoever handles a transaction's last one completes it.
  let held: Received | undefined
  service.on("data", (_, message: Pgoutput.Message) => {
    if (over) return
    heard = Date.now()
    const ready = held
    held = undefined
    if (message.tag === "begin") {
      progress.begin()
      begin = message
      index = 0
    } else if (message.tag === "commit") progress.commit(parseLsn(message.commitEndLsn!))
    else if (message.tag === "relation") identities.describe(message)
    else if ("relation" in message || "relations" in message) {
      held = { message, begin, index: index++, keys: identities.next(), handled: progress.change() }
    }
    if (ready !== undefined) Queue.offerUnsafe(waiting, ready)
    if (Queue.sizeUnsafe(waiting) >= MOST_WAITING) plugin.wire!.stream.pause()
  })
  service.on("heartbeat", (lsn, _, urgent) => {
    if (over) return
    heard = Date.now()
    progress.idle(parseLsn(lsn))
    if (urgent) report()
  })
  service.on("start", () => void Deferred.doneUnsafe(started, Effect.void))
  service.on("error", fail)

  const tick = (): void => {
    if (over) return
    if (plugin.wire?.stream.isPaused()) heard = Date.now()
    const silence = Date.now() - heard
    if (silence > MOST_SILENCE) fail(new Error("the server stopped answering"))
    else report(silence > MOST_SILENCE / 4)
  }

  /** The server answers the end of the stream once it has taken the last report and freed the slot. */
  const close = async (ended: Promise<void>): Promise<void> => {
    if (!over && !service.isStop()) {
      over = true
      report()
      plugin.wire!.endCopyFrom()
      plugin.wire!.stream.resume()
      await Promise.race([ended, new Promise((resolve) => setTimeout(resolve, MOST_GOODBYE).unref())])
    }
    await service.stop()
  }

  yield* Effect.acquireRelease(
    Effect.sync(() => ({
      timer: setInterval(tick, REPORT_EVERY),
      ended: service.subscribe(plugin, slot).then(() => fail(new Error("the server ended the stream")), fail)
    })),
    ({ ended, timer }) =>
      Effect.promise(() => {
        clearInterval(timer)
        return close(ended)
      })
  )
  yield* Deferred.await(started)
  const next = Effect.suspend(() => {
    plugin.wire!.stream.resume()
    return Queue.takeAll(waiting)
  })
  return Stream.fromEffectRepeat(next)
})

/** Streams batches of messages from `confirmed` on, until the scope ends. */
export const openFeed = (
  config: PgClientConfig,
  slot: string,
  confirmed: string
): Task<Stream.Stream<ReadonlyArray<Received>, CommonError>, never, Scope.Scope> =>
  connecting(config, OUTPUT, (settings) => subscribe(settings, slot, confirmed))
