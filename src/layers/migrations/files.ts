/** Migration files on disk. */
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import { mkdir, readdir, readFile, rm, writeFile } from "node:fs/promises"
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

/** Adds migrations after the newest, all or none, and gives the paths of each one's files. */
export const writeMigrations = Effect.fnUntraced(function*(
  dir: string,
  migrations: ReadonlyArray<NewMigration>
): Effect.fn.Return<Array<Array<string>>, MigrationError> {
  const first = nextNumber((yield* readFolder(dir)).at(-1), yield* Clock.currentTimeMillis)
  const written: Array<string> = []
  const write = (file: string, text: string) =>
    Effect.map(onDisk(file, () => writeFile(file, text, { flag: "wx" })), () => {
      written.push(file)
      return file
    })
  return yield* Effect.forEach(migrations, ({ down, name, up }, i) => {
    const stem = join(dir, `${String(Number(first) + i).padStart(first.length, "0")}_${name}`)
    return Effect.all([write(`${stem}.sql`, up), ...down === undefined ? [] : [write(`${stem}.down.sql`, down)]])
  }).pipe(Effect.onError(() => Effect.promise(() => Promise.allSettled(written.map((file) => rm(file))))))
})
