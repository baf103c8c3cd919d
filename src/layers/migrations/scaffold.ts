import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { existsSync } from "node:fs"
import { readFile, writeFile } from "node:fs/promises"
import { dirname, join } from "node:path"
import type { MigrationError } from "../../errors.ts"
import { makeFolder, onDisk } from "./files.ts"
import * as Templates from "./templates.ts"

/** What `init` did. Paths are relative to the project's folder. */
export interface Scaffold {
  readonly created: ReadonlyArray<string>
  /** Files that were there already, and were left as they are. */
  readonly kept: ReadonlyArray<string>
  /** The shell commands to run next, in order. */
  readonly next: ReadonlyArray<string>
}

const CONFIG = "picard.config.json"

const Dependencies = Schema.optionalKey(Schema.Record(Schema.String, Schema.Unknown))

const Manifest = Schema.Struct({
  type: Schema.optionalKey(Schema.String),
  dependencies: Dependencies,
  devDependencies: Dependencies
})

/** One that is missing or broken counts as empty. */
const readManifest = (dir: string): Effect.Effect<typeof Manifest.Type> =>
  Effect.tryPromise(() => readFile(join(dir, "package.json"), "utf8")).pipe(
    Effect.flatMap(Schema.decodeUnknownEffect(Schema.fromJsonString(Manifest))),
    Effect.orElseSucceed(() => ({}))
  )

/** Gives whether it wrote the file. The exclusive flag also keeps it from writing through a link. */
const writeNew = (file: string, text: string): Effect.Effect<boolean, MigrationError> =>
  Effect.andThen(
    makeFolder(dirname(file)),
    onDisk(file, () =>
      writeFile(file, text, { flag: "wx" }).then(
        () => true,
        (error: NodeJS.ErrnoException) => error.code === "EEXIST" ? false : Promise.reject(error)
      ))
  )

export const scaffold = Effect.fnUntraced(function*(dir: string): Effect.fn.Return<Scaffold, MigrationError> {
  // A config names its own models and folders, which these files would not match.
  if (existsSync(join(dir, CONFIG))) return { created: [], kept: [CONFIG], next: [] }
  const created: Array<string> = []
  const kept: Array<string> = []
  const add = (path: string, text: string) =>
    Effect.tap(writeNew(join(dir, path), text), (wrote) => Effect.sync(() => (wrote ? created : kept).push(path)))

  const { dependencies, devDependencies, type } = yield* readManifest(dir)
  const install = (command: string, packages: ReadonlyArray<string>): Array<string> => {
    const lacking = packages.filter((spec) => !(spec.replace(/@\d+$/, "") in { ...dependencies, ...devDependencies }))
    return lacking.length === 0 ? [] : [`${command} ${lacking.join(" ")}`]
  }

  // The library is ES modules only, and .mts is one in any package.
  const m = type === "module" ? "" : "m"
  const models = ["src/models.ts", "src/models.mts"].find((path) => existsSync(join(dir, path))) ?? `src/models.${m}ts`
  const test = `test/models.test.${m}ts`
  const hasTest = (yield* add(models, Templates.models)) && (yield* add(test, Templates.test(`../src/models.${m}js`)))
  if (hasTest) yield* add("tsconfig.json", Templates.tsconfig)
  yield* add("migrations/.gitkeep", "")
  yield* add(".picard/.gitignore", "*\n")
  yield* add(CONFIG, Templates.config(models))
  const next = [
    ...install("npm install", ["effect@4", "@effect/sql-pg@4"]),
    ...install("npm install --save-dev", ["@effect/sql-pglite@4", "tsx", "@types/node"]),
    ...hasTest ? [`npx tsx --test ${test}`] : [],
    "npx picard migrate new first_tables --diff",
    "npx picard migrate up"
  ]
  return { created, kept, next }
})
