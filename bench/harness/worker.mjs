// One contender in a process of its own, so that it pays for no other's garbage, hooks or deoptimised code.
import { returnedDigest } from "./digest.mjs"

const { module, options, url } = JSON.parse(process.env.BENCH_WORKER)
if (module.endsWith(".ts")) (await import("tsx/esm/api")).register({ tsconfig: false })
const contender = await (await import(module)).open(url, options)
let job

const commands = {
  load: (next) => {
    job = next
    globalThis.gc()
  },
  call: async ({ argument, module }) => (await import(module)).run(contender, argument),
  run: async ({ digest }) => {
    const residentBefore = process.memoryUsage.rss()
    const start = performance.now()
    const results = await contender.each(contender.operations[job.operation], job.inputs, job.concurrency ?? 1, digest)
    const millis = performance.now() - start
    const peakBytes = process.resourceUsage().maxRSS * 1024
    return { millis, residentBefore, peakBytes, returned: digest ? returnedDigest(results, contender.millis) : null }
  }
}

process.on("message", async ({ argument, command }) => process.send({ reply: await commands[command](argument) }))
process.on("disconnect", () => contender.close().finally(() => process.exit()))
process.send({ reply: Object.keys(contender.operations) })
