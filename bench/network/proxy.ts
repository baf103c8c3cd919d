// A TCP proxy on loopback that holds back what clients send, and counts round trips. It is a process of its own.
import { type AddressInfo, connect, createServer } from "node:net"

/** The longest sleep. Sockets are not read during one, so it bounds how late an arrival is noticed. */
const SLICE_MILLIS = 0.2
const TERMINATE = Buffer.from("X\0\0\0\x04")

const serverPort = Number(process.argv[2])
const held: Array<{ readonly due: number; readonly send: () => void }> = []
const neverSignalled = new Int32Array(new SharedArrayBuffer(4))
let holdMillis = 0
let roundTrips = 0

// Node's timers count whole milliseconds, and polling the clock would take a core. `Atomics.wait` sleeps for less.
const release = () => {
  const wait = held[0].due - performance.now()
  if (wait > 0) Atomics.wait(neverSignalled, 0, 0, Math.min(wait, SLICE_MILLIS))
  while (held.length > 0 && held[0].due <= performance.now()) held.shift()!.send()
  if (held.length > 0) setImmediate(release)
}

const hold = (send: () => void) => {
  if (held.push({ due: performance.now() + holdMillis, send }) === 1) setImmediate(release)
}

const proxy = createServer({ noDelay: true }, (client) => {
  const server = connect({ host: "127.0.0.1", port: serverPort, noDelay: true })
  // A round trip begins when a client sends after it was answered, so statements that are sent together count once.
  let answered = true
  client.on("data", (chunk: Buffer) => {
    if (answered && !TERMINATE.equals(chunk)) roundTrips++
    answered = false
    hold(() => server.write(chunk))
  })
  server.on("data", (chunk) => {
    answered = true
    client.write(chunk)
  })
  client.on("close", () => hold(() => server.end())).on("error", () => server.destroy())
  server.on("close", () => client.end()).on("error", () => client.destroy())
})

proxy.listen(0, "127.0.0.1", () => process.send!((proxy.address() as AddressInfo).port))

// A message may set the time to hold, and is answered with the round trips so far.
process.on("message", (message: { readonly holdMillis?: number }) => {
  holdMillis = message.holdMillis ?? holdMillis
  process.send!(roundTrips)
})
process.on("disconnect", () => process.exit())
