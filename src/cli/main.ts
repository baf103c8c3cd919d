#!/usr/bin/env node
import { run } from "./run.ts"

const interruption = new AbortController()
// A second signal finds no listener and ends the process at once. The server then rolls back by itself.
for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => interruption.abort())
// Each write handles its own error.
for (const stream of [process.stdout, process.stderr]) stream.on("error", () => {})

const code = await run(process.argv.slice(2), process, interruption.signal)

// The models module may have left a timer or a socket open.
await Promise.all([process.stdout, process.stderr].map((stream) => new Promise((done) => stream.write("", done))))
process.exit(code)
