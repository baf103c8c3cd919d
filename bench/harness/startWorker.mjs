import { fork } from "node:child_process"
import { once } from "node:events"

/** Opens the contender in `module` in a new process. With `profile`, a path, it writes a CPU profile as it stops. */
export const startWorker = async (name, module, url, { options, profile } = {}) => {
  const profiling = profile ? ["--cpu-prof", `--cpu-prof-dir=${profile}`, `--cpu-prof-name=${name}.cpuprofile`] : []
  const child = fork(new URL("worker.mjs", import.meta.url), {
    execArgv: ["--expose-gc", "--max-old-space-size=4096", ...profiling],
    env: { ...process.env, NODE_ENV: "production", BENCH_WORKER: JSON.stringify({ module, options, url }) }
  })
  const exited = once(child, "exit")
  const reply = () =>
    new Promise((resolve, reject) => {
      const fail = () => reject(new Error(`The contender ${name} failed.`))
      child.once("exit", fail).once("message", (message) => {
        child.off("exit", fail)
        resolve(message.reply)
      })
    })
  const ask = (command, argument) => {
    child.send({ command, argument })
    return reply()
  }
  return {
    name,
    operations: await reply(),
    /** Hands over `{ operation, inputs, concurrency }`. A run calls the operation once for each input. */
    load: (job) => ask("load", job),
    run: (digest = false) => ask("run", { digest }),
    /** Gives what `run(contender, argument)` of another module gives in that process. */
    call: (module, argument) => ask("call", { module, argument }),
    stop: async () => {
      if (child.connected) child.disconnect()
      await exited
    }
  }
}
