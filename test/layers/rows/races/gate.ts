/** A loopback proxy that holds a client still between two statements, also in the middle of a batch. */
import { Effect, Redacted } from "effect"
import { once } from "node:events"
import { connect, createServer } from "node:net"

const FLUSH = Buffer.from([0x48, 0, 0, 0, 4])
const BEGINS = /^\s*(BEGIN|START TRANSACTION)\b/i
const ENDS = /(^|;)\s*(COMMIT|END|ROLLBACK)\s*;?\s*$/i

/** Splits a stream into messages. A client's first has no type byte. */
const splitter = (startsUntyped) => {
  let rest = Buffer.alloc(0)
  let offset = startsUntyped ? 0 : 1
  return function*(chunk) {
    rest = Buffer.concat([rest, chunk])
    while (rest.length >= offset + 4 && rest.length >= offset + rest.readInt32BE(offset)) {
      const bytes = rest.subarray(0, offset + rest.readInt32BE(offset))
      const type = offset === 0 ? "" : String.fromCharCode(bytes[0])
      rest = rest.subarray(bytes.length)
      offset = 1
      yield { type, bytes }
    }
  }
}

/**
 * Names the step that a client's message starts, if any: a statement, or the Sync that commits an implicit
 * transaction. A statement starts at its Bind, so that the steps do not depend on what has been prepared.
 */
const stepReader = () => {
  const prepared = new Map()
  let explicit = false
  let uncommitted = false
  return ({ bytes, type }) => {
    if (type === "S") {
      const commits = uncommitted && !explicit
      uncommitted = false
      return commits ? "the Sync that commits" : undefined
    }
    if (type !== "P" && type !== "B" && type !== "Q") return undefined
    const [first, second] = bytes.toString("utf8", 5).split("\0", 2)
    if (type === "P") return void prepared.set(first, second)
    const text = type === "B" ? prepared.get(second) : first
    explicit = (explicit || BEGINS.test(text)) && !ENDS.test(text)
    uncommitted = type === "B" && !ENDS.test(text)
    return text
  }
}

/** Follows what the server still owes: an end for each Execute, and a ReadyForQuery for each Sync or Query. */
const debts = () => {
  const owed = []
  let skipping = false
  return {
    sent: (type) => {
      if (type === "E" || type === "S" || type === "Q") owed.push(type)
    },
    received: (type) => {
      if ((type === "C" || type === "I" || type === "s") && owed[0] === "E") owed.shift()
      // After an error the server ignores all up to the next Sync.
      if (type === "E") skipping = true
      if (type === "Z") {
        owed.splice(0, owed.findIndex((one) => one !== "E") + 1)
        skipping = false
      }
    },
    none: () => owed.length === 0 || (skipping && owed.every((one) => one === "E"))
  }
}

const relay = (client, server, trapFor) => {
  const [fromClient, fromServer, stepOf, owed] = [splitter(true), splitter(false), stepReader(), debts()]
  let held
  let announce
  const announceIfStill = () => {
    if (announce === undefined || !owed.none()) return
    announce()
    announce = undefined
  }
  const forward = (messages) => {
    const passed = []
    for (const message of messages) {
      const spring = held === undefined && message.step !== undefined ? trapFor() : undefined
      if (spring !== undefined) {
        passed.push({ type: "H", bytes: FLUSH })
        held = []
        announce = () => spring({ step: message.step, resume })
      }
      if (held === undefined) passed.push(message)
      else held.push(message)
    }
    for (const { type } of passed) owed.sent(type)
    if (passed.length > 0) server.write(Buffer.concat(passed.map(({ bytes }) => bytes)))
    announceIfStill()
  }
  const resume = () => {
    const [stopped, ...rest] = held
    held = undefined
    forward([{ ...stopped, step: undefined }, ...rest])
  }
  client.on(
    "data",
    (chunk) => forward([...fromClient(chunk)].map((message) => ({ ...message, step: stepOf(message) })))
  )
  server.on("data", (chunk) => {
    client.write(chunk)
    for (const { type } of fromServer(chunk)) owed.received(type)
    announceIfStill()
  })
  client.on("close", () => server.end())
  server.on("close", () => client.end())
}

/** A proxy for the server of `serverUrl`, for as long as the scope. */
export const gateTo = Effect.fnUntraced(function*(serverUrl) {
  const url = new URL(serverUrl)
  const target = { host: url.hostname.replace(/^\[|\]$/g, ""), port: Number(url.port || 5432) }
  const sockets = new Set()
  let trap
  const trapFor = () => trap !== undefined && trap.steps-- === 0 ? trap.spring : undefined
  const listener = createServer((client) => {
    const server = connect(target)
    for (const socket of [client, server]) {
      sockets.add(socket.setNoDelay().on("error", () => socket.destroy()).on("close", () => sockets.delete(socket)))
    }
    relay(client, server, trapFor)
  })
  yield* Effect.acquireRelease(
    Effect.promise(() => once(listener.listen(0, "127.0.0.1"), "listening")),
    () =>
      Effect.sync(() => {
        listener.close()
        for (const socket of sockets) socket.destroy()
      })
  )
  url.host = `127.0.0.1:${listener.address().port}`
  url.searchParams.set("sslmode", "disable")
  return {
    url: Redacted.make(url.href),
    /**
     * From now on lets so many steps pass, and holds the next. The effect gives `{ step, resume }` once the server has
     * run all that came before it.
     */
    closeAfter: (steps) => {
      const stop = new Promise((spring) => trap = { steps, spring })
      return Effect.promise(() => stop)
    },
    open: () => {
      trap = undefined
    }
  }
})
