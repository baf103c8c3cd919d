// Runs before anything is installed, so it may import only from Node.
import { spawnSync } from "node:child_process"
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { setTimeout as sleep } from "node:timers/promises"

const lock = ".scratch/install.pid"

const packagesIn = (file) => JSON.parse(readFileSync(file, "utf8")).packages

/** npm writes its own copy of the lockfile last, so an interrupted install does not count. */
const upToDate = () => {
  if (!existsSync("node_modules/.package-lock.json")) return false
  const installed = packagesIn("node_modules/.package-lock.json")
  return Object.entries(packagesIn("package-lock.json")).every(([path, wanted]) =>
    path === "" || (path in installed
      ? installed[path].version === wanted.version && existsSync(path)
      : wanted.optional === true)
  )
}

const lockIsAbandoned = () => {
  try {
    process.kill(Number(readFileSync(lock, "utf8")), 0)
    return false
  } catch (error) {
    return error.code === "ESRCH"
  }
}

/** Two installs into one folder would delete each other's files. */
const waitForTurn = async () => {
  mkdirSync(".scratch", { recursive: true })
  for (;;) {
    try {
      return writeFileSync(lock, String(process.pid), { flag: "wx" })
    } catch (error) {
      if (error.code !== "EEXIST") throw error
      if (lockIsAbandoned()) rmSync(lock, { force: true })
      await sleep(200)
    }
  }
}

const install = () => {
  console.error("Installing dependencies...")
  // No dependency needs its install script, and skipping scripts keeps `prepare` from running.
  // The other flags override what NODE_ENV or the calling npm command may have set.
  const command = "npm ci --ignore-scripts --include=dev --include=optional --no-dry-run --no-global"
  const quiet = "--no-audit --no-fund --loglevel=error"
  const { status, stdout, stderr } = spawnSync(`${command} ${quiet}`, { shell: true, encoding: "utf8" })
  if (status !== 0) console.error(`${stdout}${stderr}\nCould not install the dependencies.`)
  return status === 0
}

/** Makes node_modules match the lockfile, or ends the process. Does nothing when it already matches. */
export const ensureDependencies = async () => {
  if (upToDate()) return
  await waitForTurn()
  const ready = upToDate() || install()
  rmSync(lock, { force: true })
  if (!ready) process.exit(1)
}
