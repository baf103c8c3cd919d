import { spawnSync } from "node:child_process"
import { lchown, mkdtemp, readdir, readFile } from "node:fs/promises"
import { tmpdir } from "node:os"
import { join } from "node:path"

/** A temporary folder and the user to run PostgreSQL as, in the form of options for `spawn`. */
export interface Sandbox {
  readonly cwd: string
  readonly uid?: number
  readonly gid?: number
}

/** PostgreSQL refuses to run as root, and `initdb` refuses a uid that has no name. */
const unprivilegedUser = async () => {
  const users = (await readFile("/etc/passwd", "utf8")).split("\n")
    .map((line) => line.split(":"))
    .map(([name, , uid, gid]) => ({ name, uid: Number(uid), gid: Number(gid) }))
    .filter(({ uid }) => uid > 0)
  const user = users.find(({ name }) => name === "nobody") ?? users[0]
  if (user === undefined) {
    throw new Error("PostgreSQL cannot run as root, and there is no other user. Set DATABASE_URL.")
  }
  return { uid: user.uid, gid: user.gid }
}

export const makeSandbox = async (): Promise<Sandbox> => {
  const user = process.getuid?.() === 0 ? await unprivilegedUser() : undefined
  // Root's TMPDIR may be closed to other users.
  const reachable = user === undefined || spawnSync("test", ["-x", tmpdir()], user).status === 0
  return { cwd: await mkdtemp(join(reachable ? tmpdir() : "/tmp", "picard-postgres-")), ...user }
}

/** Gives the folder and all that is in it to the sandbox's user. */
export const handOver = async ({ cwd, gid, uid }: Sandbox): Promise<void> => {
  if (uid === undefined || gid === undefined) return
  const names = await readdir(cwd, { recursive: true })
  await Promise.all([".", ...names].map((name) => lchown(join(cwd, name), uid, gid)))
}
