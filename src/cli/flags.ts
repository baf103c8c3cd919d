/** The flags that several commands share. Secrets are never flags. */
import * as Flag from "effect/cli/Flag"
import * as GlobalFlag from "effect/cli/GlobalFlag"
import * as Option from "effect/Option"
import { type Format, FORMATS } from "./files/formats.ts"

export const orUndefined = <A>(flag: Flag.Flag<A>): Flag.Flag<A | undefined> =>
  flag.pipe(Flag.optional, Flag.map(Option.getOrUndefined))

/** An empty value is most often a shell variable that is not set. */
const valued = (name: string, metavar: string, description: string): Flag.Flag<string> =>
  Flag.String(name).pipe(
    Flag.withMetavar(`<${metavar}>`),
    Flag.withDescription(description),
    Flag.filter((value) => value !== "", () => "a value that is not empty")
  )

/** A flag with a value, which is undefined when the flag is absent. */
export const text = (name: string, metavar: string, description: string): Flag.Flag<string | undefined> =>
  orUndefined(valued(name, metavar, description))

/** A flag that may be given several times, and is undefined when it is absent. */
export const repeated = (
  name: string,
  metavar: string,
  description: string
): Flag.Flag<ReadonlyArray<string> | undefined> =>
  valued(name, metavar, `${description}; can be repeated`).pipe(
    Flag.atLeast(0),
    Flag.map((given) => given.length === 0 ? undefined : given)
  )

/** A flag without a value. */
export const toggle = (name: string, description: string): Flag.Flag<boolean> =>
  Flag.Boolean(name).pipe(Flag.withDescription(description), Flag.withDefault(false))

export const format = (description: string): Flag.Flag<Format | undefined> =>
  Flag.Literals("format", FORMATS).pipe(Flag.withMetavar("<format>"), Flag.withDescription(description), orUndefined)

export const Json = GlobalFlag.Setting("json")({ flag: toggle("json", "Print the result, or the error, as JSON") })

export const ConfigFile = GlobalFlag.Setting("config")({
  flag: text("config", "file", "The config file (default: picard.config.json, here or in a folder above)")
})

export const Encoding = GlobalFlag.Setting("encoding")({
  flag: text("encoding", "name", "The code page of the files of records, such as windows-1252 or shift_jis")
})

export const models = text("models", "module", "The TypeScript or JavaScript module that exports the models")
export const tenant = text("tenant", "id", "The tenant, for models with a tenant field")
export const shared = toggle(
  "shared",
  "In place of --tenant: the rows that all tenants share, in models with sharedRows"
)
export const sets = toggle("sets", "Include the tables that record data sets")
export const performer = text("performer", "id", "Who makes the changes, for audit fields")
export const dataDir = text("data-dir", "folder", "Use the embedded database in this folder, and not DATABASE_URL")
