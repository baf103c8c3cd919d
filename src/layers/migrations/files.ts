/** Migration files on disk. */
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import { mkdir, readdir, readFile, writeFile } from "node:fs/promises"
import { join } from "node:path"
import type { MigrationError } from "../../errors.ts"
import type { NewMigration } from "../../schema/migrations/compose.ts"
import { migrationError } from "../../schema/migrations/error.ts"
import { isSqlFile, type Local, migrationsOf, nextNumber, sourceOf } from "../../schema/migrations/folder.ts"

export const onDisk = <A>(file: string, action: () => Promise<A>): Effect.Effect<A, MigrationError> =>
  Effect.tryPromise({
    try: action,
    catch: (error) => {
      const { code, message } = error as NodeJS.ErrnoException
      const text = code === "ENOENT" ? "it does not exist. Correct the path, or create it." : `${message}.`
      return migrationError("BadFile", text, { file })
    }
  })

export const makeFolder = (dir: string): Effect.Effect<unknown, MigrationError> =>
  onDisk(dir, () => mkdir(dir, { recursive: true }))

export const readFolder = Effect.fnUntraced(function*(dir: string): Effect.fn.Return<Array<Local>, MigrationError> {
  const names = yield* onDisk(dir, () => readdir(dir))
  const sources = yield* Effect.forEach(
    names.filter(isSqlFile).sort().map((name) => join(dir, name)),
    (file) => Effect.map(onDisk(file, () => readFile(file)), (bytes) => sourceOf(file, bytes)),
    { concurrency: 16 }
  )
  return migrationsOf(sources)
})

/** Adds a migration after the newest, and gives the paths of its files. */
export const writeMigration = Effect.fnUntraced(
  function*(dir: string, { down, name, up }: NewMigration): Effect.fn.Return<Array<string>, MigrationError> {
    const stem = join(dir, `${nextNumber((yield* readFolder(dir)).at(-1), yield* Clock.currentTimeMillis)}_${name}`)
    const write = (file: string, text: string) =>
      Effect.as(onDisk(file, () => writeFile(file, text, { flag: "wx" })), file)
    const first = yield* write(`${stem}.sql`, up)
    return down === undefined ? [first] : [first, yield* write(`${stem}.down.sql`, down)]
  }
)
