/**
 * Prepared statements inside a batch. The driver sends a batch's statements unnamed, so the server plans each anew,
 * which doubles the cost of a small write. This gives them names in the batch's messages, which are PostgreSQL's own
 * protocol, and leaves the answers as the driver expects them. The driver has no public way to those messages. Should
 * the private one go, batches are sent as the driver made them.
 */
import type { BatchStatement, PgConnection } from "@effect/sql-pg/PgConnection"
import { encodeClose } from "@effect/sql-pg/PgProtocol"
import * as Effect from "effect/Effect"
import type { SqlError } from "effect/sql/SqlError"
import { randomBytes } from "node:crypto"
import { codeOf } from "../sqlErrors.ts"
import { type Encoded, internalsOf } from "./internals.ts"

export interface Batched extends BatchStatement {
  readonly prepare?: boolean | undefined
}

type Results = Effect.Success<ReturnType<PgConnection["batch"]>>

/** The names that one batch uses, by statement. It is on the first of its statements, where the encoder finds it. */
interface Naming {
  readonly parsed: Map<string, string>
  readonly reused: Array<string>
}

const [PARSE, BIND] = [0x50, 0x42]

/** A message starts with its type and its length. */
const HEADER = 5

/** Stands in for the Parse of a statement that the server has, since the driver waits for an answer to one. */
const PARSE_NOTHING = Buffer.from([PARSE, 0, 0, 0, 8, 0, 0, 0, 0])

const DEFAULT_CACHE_SIZE = 100

/** The server has lost the statement, or its columns have changed. */
export const STALE = /^(?:26000|0A000)$/

/** The parts of `message` with `name` put in at `offset`, where it has an empty one. */
const withName = (message: Buffer, offset: number, name: string): Array<Buffer> => {
  const head = Buffer.allocUnsafe(offset + name.length)
  message.copy(head, 0, 0, offset)
  head.writeInt32BE(message.length - 1 + name.length, 1)
  head.write(name, offset, "latin1")
  return [head, message.subarray(offset)]
}

/** The statements that one connection has prepared for batches. */
class Names {
  /** The least recently used comes first. */
  private readonly known = new Map<string, string>()
  private readonly toClose: Array<string> = []
  /** Behind a pooler, other clients' statements are on the same server connection. */
  private readonly prefix = `picard_${randomBytes(6).toString("hex")}_`
  private count = 0
  private readonly most: number

  constructor(most: number) {
    this.most = most
  }

  /** Each statement has a Parse, a Bind and two more messages. */
  rewrite(encoded: Encoded, statements: ReadonlyArray<Batched>, { parsed, reused }: Naming): Encoded {
    const frame = Buffer.from(encoded.frame.buffer, encoded.frame.byteOffset, encoded.frame.length)
    const parts: Array<Uint8Array> = this.toClose.splice(0).map((name) => encodeClose({ target: "statement", name }))
    const closes = parts.length
    let [copied, position, name] = [0, 0, ""]
    for (let start = 0, end = 0; start < frame.length; start = end) {
      end = start + 1 + frame.readInt32BE(start + 1)
      if (frame[start] === PARSE && statements[position++].prepare) {
        const message = frame.subarray(start, end)
        // It holds the text and the types of the parameters.
        const key = message.toString("latin1")
        const known = this.known.get(key) ?? parsed.get(key)
        if (known === undefined) parsed.set(key, name = this.prefix + ++this.count)
        else reused.push((name = known, key))
        parts.push(frame.subarray(copied, start), ...known ? [PARSE_NOTHING] : withName(message, HEADER, name))
      } else if (frame[start] === BIND && name !== "") {
        // The empty name of the portal comes first.
        parts.push(...withName(frame.subarray(start, end), HEADER + 1, name))
        name = ""
      } else continue
      copied = end
    }
    return { ...encoded, closes, frame: Buffer.concat([...parts, frame.subarray(copied)]) }
  }

  private forget(key: string): void {
    const name = this.known.get(key)
    if (name !== undefined) this.toClose.push(name)
    this.known.delete(key)
  }

  succeeded({ parsed, reused }: Naming): void {
    for (const key of reused) {
      const name = this.known.get(key)
      if (name !== undefined && this.known.delete(key)) this.known.set(key, name)
    }
    for (const [key, name] of parsed) {
      this.forget(key)
      this.known.set(key, name)
    }
    while (this.known.size > this.most) this.forget(this.known.keys().next().value!)
  }

  /** It is not known how far the batch came. Closing a statement that the server lacks is no error. */
  failed({ parsed }: Naming, stale: boolean): void {
    this.toClose.push(...parsed.values())
    if (stale) { for (const key of this.known.keys()) this.forget(key) }
  }
}

const namings = new WeakMap<Batched, Naming>()

const namesByConnection = new WeakMap<object, Names>()

const namesOf = (connection: PgConnection): Names | undefined => {
  const { prepare, preparedStatementCacheSize: most = DEFAULT_CACHE_SIZE } = connection.config
  const base = internalsOf(connection)?.base
  const encoder = base?.batchCycle
  if (base === undefined || encoder === undefined || prepare === false || most <= 0) return undefined
  if (!namesByConnection.has(base)) {
    const names = new Names(most)
    namesByConnection.set(base, names)
    base.batchCycle = (statements) => (...args) => {
      const [encoded, naming] = [encoder(statements)(...args), namings.get(statements[0])]
      const isKnownShape = encoded.frame instanceof Uint8Array && encoded.closes === 0
      return naming !== undefined && isKnownShape ? names.rewrite(encoded, statements, naming) : encoded
    }
  }
  return namesByConnection.get(base)
}

/**
 * Sends a batch. One that is `alone`, as a transaction of its own, is sent again if a statement of it was stale.
 * `statements` must be objects that no other batch has.
 */
export const sendBatch = (
  connection: PgConnection,
  statements: ReadonlyArray<Batched>,
  alone: boolean
): Effect.Effect<Results, SqlError> => {
  const names = statements.some(({ prepare }) => prepare) ? namesOf(connection) : undefined
  if (names === undefined) return connection.batch(statements)
  return Effect.suspend(() => {
    const naming: Naming = { parsed: new Map(), reused: [] }
    namings.set(statements[0], naming)
    const isStale = (error: SqlError): boolean => naming.reused.length > 0 && STALE.test(codeOf(error) ?? "")
    const sent = Effect.onExit(connection.batch(statements), (exit) =>
      Effect.sync(() =>
        exit._tag === "Success"
          ? names.succeeded(naming)
          : names.failed(naming, exit.cause.reasons.some((reason) => reason._tag === "Fail" && isStale(reason.error)))
      ))
    return alone ? Effect.catchIf(sent, isStale, () => sendBatch(connection, statements, false)) : sent
  })
}
