/** A TCP proxy on loopback that knows enough of PostgreSQL's protocol to stop at a chosen statement. */
import { Effect } from "effect"
import { once } from "node:events"
import { type AddressInfo, connect, createServer, type Socket } from "node:net"

/** A connection that is held still at one statement. */
export interface Stop {
  readonly statement: string
  /** The server's process. */
  readonly pid: number
  /** Resolves when the server has closed its side. */
  readonly closed: Promise<unknown>
  readonly cut: () => void
  /** Gives the client the server's last words, if it was ended, but not the answer that is held back. */
  readonly hangUp: () => void
  readonly resume: () => void
}

/** `before`: the server has not seen the statement. `after`: it has run it, and the client has not seen the answer. */
export type Moment = "before" | "after"

interface Trap {
  readonly matches: (statement: string) => boolean
  readonly moment: Moment
  readonly spring: (stop: Stop) => void
}

/** Splits a stream into messages. A client's first has no type byte. */
const onMessage = (socket: Socket, startsUntyped: boolean, handle: (type: string, message: Buffer) => void) => {
  let rest = Buffer.alloc(0)
  let offset = startsUntyped ? 0 : 1
  socket.on("data", (chunk: Buffer) => {
    rest = Buffer.concat([rest, chunk])
    while (rest.length >= offset + 4 && rest.length >= offset + rest.readInt32BE(offset)) {
      const message = rest.subarray(0, offset + rest.readInt32BE(offset))
      rest = rest.subarray(message.length)
      handle(offset === 0 ? "" : String.fromCharCode(message[0]), message)
      offset = 1
    }
  })
}

/** So that a trap can match how the statement itself starts. */
const withoutTypeGuard = (text: string): string =>
  text.replace(/(?:_types\d+|_known) AS \(SELECT [^()]*\)(?:, )?/g, "").replace(/^WITH {2}/, "")

const relay = (client: Socket, server: Socket, trapFor: (statement: string) => Trap | undefined) => {
  const prepared = new Map<string, string>()
  let pid = 0
  // The first ReadyForQuery answers the login.
  let unanswered = 1
  let toServer: Array<Buffer> | undefined
  let toClient: Array<Buffer> | undefined
  let armed: (() => void) | undefined
  let holdAfterSync = false

  const closed = new Promise((resolve) => server.on("close", resolve))
  const cut = () => [client, server].forEach((socket) => socket.destroy())
  const hangUp = () => client.end(Buffer.concat(toClient!.filter((message) => message[0] === "E".charCodeAt(0))))
  const resume = () => {
    if (toServer !== undefined) server.write(Buffer.concat(toServer))
    if (toClient !== undefined) client.write(Buffer.concat(toClient))
    toServer = toClient = undefined
  }

  onMessage(client, true, (type, message) => {
    const [first, second] = message.toString("utf8", 5).split("\0", 2)
    if (type === "P") prepared.set(first, withoutTypeGuard(second))
    const statement = type === "B" ? prepared.get(second) : type === "Q" ? first : undefined
    const trap = statement === undefined ? undefined : trapFor(statement)
    if (trap !== undefined) {
      const spring = () => trap.spring({ statement: statement!, pid, closed, cut, hangUp, resume })
      toClient = []
      if (trap.moment === "before") {
        toServer = []
        spring()
      } else [armed, holdAfterSync] = [spring, true]
    }
    if (toServer === undefined) server.write(message)
    else toServer.push(message)
    if (type !== "S" && type !== "Q") return
    if (toServer === undefined || armed === undefined) unanswered++
    if (holdAfterSync) [toServer, holdAfterSync] = [[], false]
  })
  onMessage(server, false, (type, message) => {
    if (type === "K") pid = message.readInt32BE(5)
    if (toClient === undefined) client.write(message)
    else toClient.push(message)
    if (type === "Z" && --unanswered <= 0 && armed !== undefined && !holdAfterSync) {
      armed()
      armed = undefined
    }
  })
  client.on("close", () => server.end())
  server.on("close", () => toClient === undefined && client.end())
}

/** A proxy for the server of `serverUrl`, for as long as the scope. */
export const proxyTo = Effect.fnUntraced(function*(serverUrl: string) {
  const url = new URL(serverUrl)
  const port = Number(url.port)
  const sockets = new Set<Socket>()
  let trap: Trap | undefined
  const listener = createServer((client) => {
    const server = connect(port, "127.0.0.1")
    for (const socket of [client, server]) {
      sockets.add(socket.setNoDelay().on("error", () => socket.destroy()).on("close", () => sockets.delete(socket)))
    }
    relay(client, server, (statement) => {
      const sprung = trap?.matches(statement) ? trap : undefined
      if (sprung !== undefined) trap = undefined
      return sprung
    })
  })
  yield* Effect.acquireRelease(
    Effect.promise(() => once(listener.listen(0, "127.0.0.1"), "listening")),
    () =>
      Effect.sync(() => {
        listener.close()
        for (const socket of sockets) socket.destroy()
      })
  )
  url.port = String((listener.address() as AddressInfo).port)
  url.searchParams.set("sslmode", "disable")
  return {
    url: url.href,
    /** Sets the trap at once, for the statement so many from now, or the next that fits a pattern. */
    stopAt: (which: number | Pick<RegExp, "test">, moment: Moment): Effect.Effect<Stop> => {
      let seen = 0
      const matches = (statement: string) => typeof which === "number" ? seen++ === which : which.test(statement)
      const stop = new Promise<Stop>((spring) => trap = { matches, moment, spring })
      return Effect.promise(() => stop)
    }
  }
})
