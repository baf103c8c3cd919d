/** The embedded database has no lock of its own, and two processes in one folder would corrupt it. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { mkdirSync, readdirSync, readFileSync, realpathSync, rmSync, writeFileSync } from "node:fs"
import { type Failure, fileFailure } from "../failure.ts"

/** A lock that is not there is not abandoned: removing it could remove one that another command has just taken. */
const isAbandoned = (lock: string): boolean => {
  try {
    process.kill(Number(readFileSync(lock, "utf8")), 0)
    return false
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "ESRCH"
  }
}

const take = (folder: string): string => {
  mkdirSync(folder, { recursive: true })
  const lock = `${realpathSync(folder)}.lock`
  try {
    if (isAbandoned(lock)) rmSync(lock, { force: true })
    writeFileSync(lock, String(process.pid), { flag: "wx" })
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "EEXIST") throw error
    const message = `another picard command is using this database. Wait for it, or else remove ${lock}.`
    throw new Error(message, { cause: error })
  }
  const files = readdirSync(folder).filter((name) => !name.startsWith("."))
  if (files.length === 0 || files.includes("PG_VERSION")) return lock
  rmSync(lock)
  throw new Error("the folder has other files, and no database. Name a new or empty one.")
}

/** Makes the folder if need be, and keeps other commands out of it until the scope closes. */
export const lockFolder = (folder: string): Effect.Effect<string, Failure, Scope.Scope> =>
  Effect.acquireRelease(
    Effect.try({ try: () => take(folder), catch: fileFailure("database", folder) }),
    (lock) => Effect.sync(() => rmSync(lock, { force: true }))
  )
