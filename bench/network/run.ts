import type { NetworkResults } from "../report/network.ts"
import { calls } from "./calls.ts"
import { mixed } from "./mixed.ts"
import type { Setting } from "./setUp.ts"
import { startProxy } from "./startProxy.ts"
import { throughput } from "./throughput.ts"

const parts = { calls, throughput, mixed }

/** Runs the chosen parts through one proxy, and tells `progress` the name of each that is done. */
export const runNetwork = async (
  server: { readonly url: string; readonly port: number },
  options: Setting["options"] & { readonly network: Array<keyof typeof parts> },
  progress: (name: string) => void
): Promise<NetworkResults> => {
  const proxy = await startProxy(server)
  try {
    const results = { delayMillis: proxy.delayMillis }
    for (const name of options.network) {
      Object.assign(results, { [name]: await parts[name]({ server, proxy, options }) })
      progress(name)
    }
    return results
  } finally {
    await proxy.stop()
  }
}
