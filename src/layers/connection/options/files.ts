/** libpq's password file and service file. No message repeats a line of either. */
import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import { readFileSync, statSync } from "node:fs"
import { homedir } from "node:os"
import { join } from "node:path"
import { Refusal } from "../../../model/problems.ts"
import type { Keywords } from "./keywords.ts"

const WINDOWS = process.platform === "win32"

/** The variable that names the folder of the user's files. */
export const HOME = WINDOWS ? "APPDATA" : "HOME"

/** Where the password file is if nothing names one. */
export const defaultPassfile = (home: string): string => join(home, WINDOWS ? "postgresql/pgpass.conf" : ".pgpass")

/** As in libpq, a file that cannot be read is as good as none. */
const linesOf = (path: string): Array<string> => {
  try {
    return statSync(path).isFile() ? readFileSync(path, "utf8").split(/\r?\n/) : []
  } catch {
    return []
  }
}

const isExposed = (path: string): boolean => {
  try {
    return !WINDOWS && (statSync(path).mode & 0o077) !== 0
  } catch {
    return false
  }
}

const FIELD = String.raw`((?:\\.|[^\\:])*)`
const ENTRY = new RegExp(String.raw`^(?!#)${FIELD}:${FIELD}:${FIELD}:${FIELD}:((?:\\.?|[^\\:])*)`)

/** The folders in which builds of PostgreSQL put their socket, which the file calls localhost. */
const USUAL_SOCKETS = ["/tmp", "/run/postgresql", "/var/run/postgresql"]

interface Login {
  readonly host: string
  readonly port: number
  readonly database?: string | undefined
  readonly username?: string | undefined
}

const unescape = (field: string): string => field.replace(/\\(.)/g, "$1")

const lookUp = (path: string, { database, host, port, username }: Login): string | undefined => {
  const hosts = USUAL_SOCKETS.includes(host) ? [host, "localhost"] : [host]
  const wanted = [hosts, [String(port)], [database ?? username], [username]]
  for (const line of linesOf(path)) {
    const fields = ENTRY.exec(line)?.slice(1)
    if (fields && wanted.every((names, i) => fields[i] === "*" || names.includes(unescape(fields[i])))) {
      return unescape(fields[4]) || undefined
    }
  }
}

/** Gives the login's password if the file has one. It is read anew for each connection, so it may be changed. */
export const passwordIn = (path: string, login: Login): Effect.Effect<Effect.Effect<Redacted.Redacted> | undefined> =>
  Effect.suspend(() => {
    const first = lookUp(path, login)
    if (first === undefined) return Effect.undefined
    return isExposed(path)
      ? Effect.as(
        Effect.logWarning(`The password file ${path} is ignored, as others can use it. Run chmod 600.`),
        undefined
      )
      : Effect.succeed(Effect.sync(() => Redacted.make((isExposed(path) ? undefined : lookUp(path, login)) ?? first)))
  })

const sectionOf = (path: string, service: string): Keywords | undefined => {
  const lines = linesOf(path).map((line) => line.trim())
  const start = lines.indexOf(`[${service}]`)
  if (start < 0) return undefined
  const found = new Map<string, string>()
  for (let i = start + 1; i < lines.length && !lines[i].startsWith("["); i++) {
    if (lines[i] === "" || lines[i].startsWith("#")) continue
    const [, keyword, value] = /^([\w.]+)\s*=\s*(.*)$/.exec(lines[i]) ?? []
    if (keyword === undefined || keyword === "service") {
      throw new Refusal(`line ${i + 1} of ${path} must be keyword=value, and name no other service.`)
    }
    if (value !== "" && !found.has(keyword)) found.set(keyword, value)
  }
  return Object.fromEntries(found)
}

/** The keywords of `service`, from the user's file or else the system's. Throws a `Refusal`. */
export const serviceOf = ({ home, service, servicefile, sysconfdir }: Keywords): Keywords => {
  if (service === undefined) return {}
  const paths = [
    servicefile ?? join(home ?? homedir(), WINDOWS ? "postgresql" : "", ".pg_service.conf"),
    ...sysconfdir === undefined ? [] : [join(sysconfdir, "pg_service.conf")]
  ]
  for (const path of paths) {
    const section = sectionOf(path, service)
    if (section !== undefined) return section
  }
  throw new Refusal(`the service is not in ${paths.join(" or ")}. Add it, or name its file with servicefile.`)
}
