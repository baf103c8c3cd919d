/** Reads a connection string, in either of libpq's forms. No refusal repeats any of it, as it holds a password. */
import { Refusal } from "../../../model/problems.ts"

/** Values by libpq's keyword, such as `dbname`. */
export type Keywords = Readonly<Record<string, string | undefined>>

type Pair = readonly [keyword: string, value: string]

const ENCODE = "Percent-encode each @, /, ?, % and space in the user's name and password."

const URL_PARTS =
  /^postgres(?:ql)?:\/\/(?:([^:/?]*)(?::([^/?]*))?@)?(\[[^\]]*\]|[^:/?@]*)(?::([^/?@]*))?(?:\/([^?@]*))?(?:\?(.*))?$/s

const decode = (text: string): string => {
  try {
    return decodeURIComponent(text)
  } catch {
    throw new Refusal(`the URL has a % that starts no escape. ${ENCODE}`)
  }
}

const fromUrl = (url: string): Array<Pair> => {
  const parts = URL_PARTS.exec(url)
  if (parts === null) throw new Refusal(`expected postgres://user:password@host:port/database. ${ENCODE}`)
  const [, user = "", password = "", host, port = "", dbname = "", query = ""] = parts
  const named = Object.entries({ user, password, host: host.replace(/^\[(.*)\]$/, "$1"), port, dbname })
  const queried = query.split("&").filter(Boolean).map((pair): Pair => {
    const [, keyword, value] = /^([\w.]+)=(.*)$/s.exec(pair.replaceAll("+", " ")) ?? []
    if (keyword === undefined) throw new Refusal(`the URL's query must be name=value pairs. ${ENCODE}`)
    return [keyword, value]
  })
  return [...named, ...queried].map(([keyword, value]) => [keyword, decode(value)])
}

const fromPairs = (text: string): Array<Pair> => {
  const pair = /([\w.]+)\s*=\s*(?:'((?:\\.|[^\\'])*)'|(?!')((?:\\.|[^\s\\])+|$))\s*/sy
  const pairs: Array<Pair> = []
  while (pair.lastIndex < text.length) {
    const [, keyword, quoted, bare] = pair.exec(text) ?? []
    if (keyword === undefined) {
      throw new Refusal(
        "expected a postgres:// URL, or pairs such as host=db dbname=app. Put a value with spaces in single quotes."
      )
    }
    pairs.push([keyword, (quoted ?? bare).replace(/\\(.)/gs, "$1")])
  }
  return pairs
}

/** A later value replaces an earlier one, and an empty one counts as absent. */
export const parseKeywords = (text: string): Keywords => {
  const trimmed = text.trim()
  if (trimmed === "") throw new Refusal("the connection string is empty. Give a postgres:// URL.")
  const pairs = /^[\w+.-]+:\/\//.test(trimmed) ? fromUrl(trimmed) : fromPairs(trimmed)
  return Object.fromEntries(pairs.filter(([, value]) => value !== ""))
}

/** The environment variable of each keyword. */
export const VARIABLES: Readonly<Record<string, string>> = {
  host: "PGHOST",
  port: "PGPORT",
  dbname: "PGDATABASE",
  user: "PGUSER",
  password: "PGPASSWORD",
  options: "PGOPTIONS",
  application_name: "PGAPPNAME",
  connect_timeout: "PGCONNECT_TIMEOUT",
  sslmode: "PGSSLMODE",
  sslrootcert: "PGSSLROOTCERT",
  sslcert: "PGSSLCERT",
  sslkey: "PGSSLKEY",
  sslcrl: "PGSSLCRL",
  channel_binding: "PGCHANNELBINDING",
  gssencmode: "PGGSSENCMODE",
  target_session_attrs: "PGTARGETSESSIONATTRS",
  require_auth: "PGREQUIREAUTH",
  hostaddr: "PGHOSTADDR",
  service: "PGSERVICE"
}
