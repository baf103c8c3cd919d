import { spawn } from "node:child_process"
import { once } from "node:events"
import { writeFile } from "node:fs/promises"
import { join } from "node:path"
import { handOver, makeSandbox } from "./sandbox.ts"
import { freePort } from "./server.ts"

/** Ends PgBouncer and removes its folder when standard input closes, which it does however the parent ends. */
const SUPERVISOR = `"$0" pgbouncer.ini 2>pgbouncer.log & pid=$!
until grep -q "process up" pgbouncer.log; do
  kill -0 $pid 2>/dev/null || { cat pgbouncer.log >&2; rm -r "$PWD"; exit 1; }
  sleep 0.05
done
echo up; read -r _; kill $pid; wait; rm -r "$PWD"`

/**
 * Starts PgBouncer in transaction mode on a free loopback port, in front of the server of `serverUrl`, whose role must
 * be a superuser. Any role of that server can log in.
 */
export const startPgBouncer = async (program: string, serverUrl: string) => {
  const server = new URL(serverUrl)
  const [user, password] = [server.username, server.password].map(decodeURIComponent)
  const sandbox = await makeSandbox()
  const port = await freePort()
  await writeFile(join(sandbox.cwd, "users"), `"${user}" "${password}"\n`)
  await writeFile(
    join(sandbox.cwd, "pgbouncer.ini"),
    `[databases]
* = host=${server.hostname} port=${server.port || 5432}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${port}
unix_socket_dir =
auth_type = scram-sha-256
auth_file = users
auth_user = ${user}
pool_mode = transaction
max_client_conn = 500
server_idle_timeout = 1
; No session state survives a transaction, so a test cannot pass by getting the same server connection again.
server_reset_query_always = 1
log_connections = 0
log_disconnections = 0
`
  )
  await handOver(sandbox)
  const child = spawn("sh", ["-c", SUPERVISOR, program], {
    ...sandbox,
    detached: true,
    stdio: ["pipe", "pipe", "inherit"]
  })
  const exited = once(child, "exit")
  if (!await Promise.race([once(child.stdout, "data").then(() => true), exited.then(() => false)])) {
    throw new Error("PgBouncer did not start.")
  }
  const stop = async () => {
    child.stdin.end()
    await exited
  }
  return { port, stop }
}
