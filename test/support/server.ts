import { execFile } from "node:child_process"
import { randomUUID } from "node:crypto"
import { once } from "node:events"
import { appendFile, readFile, rm, writeFile } from "node:fs/promises"
import { type AddressInfo, createServer } from "node:net"
import { join } from "node:path"
import { promisify } from "node:util"
import { findBinaries } from "./binaries.ts"
import { scheduleCleanup } from "./cleanup.ts"
import { handOver, makeSandbox } from "./sandbox.ts"

/** Lines of postgresql.conf, by name. */
export type Settings = Readonly<Record<string, string | number | boolean>>

export interface Server {
  /** Connects as the superuser. */
  readonly url: string
  readonly port: number
  readonly dataDir: string
  /** Holds `postgres`, `initdb` and `pg_ctl`. */
  readonly binDir: string
  readonly logFile: string
  /** Ends the server with no checkpoint: connections break, and `restart` has to recover from the log. */
  readonly crash: () => Promise<void>
  /** Brings the server up with the same port and data, after shutting it down cleanly if it is running. */
  readonly restart: () => Promise<void>
  /** Ends the server and deletes its files. Also happens by itself when this process ends. */
  readonly stop: () => Promise<void>
}

const defaults: Settings = {
  listen_addresses: "127.0.0.1",
  unix_socket_directories: "",
  max_connections: 200,
  fsync: false,
  timezone: "UTC"
}

/** These need PostgreSQL 17. */
const recentOptions = [
  // Tests open thousands of connections, and the password is random.
  "--set=scram_iterations=1",
  // Sorts by code point and knows Unicode case, whichever locales the system has.
  "--locale=C",
  "--locale-provider=builtin",
  "--builtin-locale=C.UTF-8"
]

const initdbOptions = (major: number) => [
  "--username=postgres",
  "--auth=scram-sha-256",
  "--encoding=UTF8",
  "--no-sync",
  ...major >= 17 ? recentOptions : ["--locale=C.UTF-8"]
]

export const freePort = async () => {
  const listener = createServer().listen(0, "127.0.0.1")
  await once(listener, "listening")
  const { port } = listener.address() as AddressInfo
  await once(listener.close(), "close")
  return port
}

/** Starts a primary and a standby that follows it. `standbyUrl` has the primary's login, as the standby does. */
export const startPair = async (settings: Settings = {}) => {
  const [primary, standby] = await Promise.all([startServer(settings), startServer(settings)])
  await Promise.all([primary.crash(), standby.crash()])
  const file = (name: string) => join(standby.dataDir, name)
  // Unlike Node's own, this copy keeps the files' owner.
  const copy = (from: string, to: string) => promisify(execFile)("cp", ["-a", from, to])
  const command = await readFile(file("postmaster.opts"))
  await rm(standby.dataDir, { recursive: true })
  await copy(primary.dataDir, standby.dataDir)
  await writeFile(file("postmaster.opts"), command)
  await copy(file("PG_VERSION"), file("standby.signal"))
  await appendFile(file("postgresql.conf"), `port = ${standby.port}\nprimary_conninfo = '${primary.url}'\n`)
  await primary.restart()
  await standby.restart()
  return { primary, standby, standbyUrl: primary.url.replace(`:${primary.port}/`, `:${standby.port}/`) }
}

/** Starts a new PostgreSQL server on a free loopback port. `settings` override the defaults. */
export const startServer = async (settings: Settings = {}): Promise<Server> => {
  const { binDir, major } = findBinaries()
  const sandbox = await makeSandbox()
  const dataDir = join(sandbox.cwd, "data")
  const logFile = join(sandbox.cwd, "server.log")
  const password = randomUUID()
  const stop = scheduleCleanup({ sandbox, pgCtl: join(binDir, "pg_ctl"), dataDir })

  const run = async (program: string, ...args: Array<string>) => {
    const env = { ...process.env, LC_ALL: "C", PGDATA: dataDir }
    await promisify(execFile)(join(binDir, program), args, { ...sandbox, env })
  }
  const configure = (values: Settings) =>
    appendFile(
      join(dataDir, "postgresql.conf"),
      Object.entries(values).map(([name, value]) => `${name} = '${String(value).replaceAll("'", "''")}'\n`).join("")
    )
  const listen = async (attempts: number): Promise<number> => {
    const port = await freePort()
    await configure({ port })
    try {
      await run("pg_ctl", "start", "-l", logFile)
      return port
    } catch (cause) {
      const log = await readFile(logFile, "utf8").catch(() => "")
      // Another process can take the port before the server binds it.
      if (attempts > 1 && log.includes("could not bind")) return listen(attempts - 1)
      throw new Error(`PostgreSQL did not start:\n${log}`, { cause })
    }
  }

  try {
    await writeFile(join(sandbox.cwd, "password"), password)
    await handOver(sandbox)
    await run("initdb", "--pwfile=password", ...initdbOptions(major))
    await configure({ ...defaults, ...settings })
    const port = await listen(5)
    return {
      url: `postgres://postgres:${password}@127.0.0.1:${port}/postgres`,
      port,
      dataDir,
      binDir,
      logFile,
      crash: () => run("pg_ctl", "stop", "-m", "immediate"),
      restart: () => run("pg_ctl", "restart", "-m", "fast", "-l", logFile),
      stop
    }
  } catch (error) {
    await stop()
    throw error
  }
}
