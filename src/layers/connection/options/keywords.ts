/** Reads a connection string, in either of libpq's forms. No refusal repeats any of it, as it holds a password. */
import { Refusal } from "../../../model/problems.ts"

/** Values by libpq's keyword, such as `dbname`. */
export type Keywords = Readonly<Record<string, string | undefined>>

type Pair = readonly [keyword: string, value: string]

const ENCODE = "Percent-encode each @, /, ?, % and space in the user's name and password."

const URL_PARTS = /^postgres(?:ql)?:\/\/(?:([^:/?]*)(?::([^/?]*))?@)?([^/?@]*)(?:\/([^?@]*))?(?:\?(.*))?$/s

const ADDRESS = /^(?:\[([^\]]*)\]|([^:]*))(?::(.*))?$/s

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
  const [, user = "", password = "", authority, dbname = "", query = ""] = parts
  const addresses = authority.split(",").map((address) => ADDRESS.exec(address)!)
  const host = addresses.map(([, bracketed, name]) => bracketed ?? name).join(",")
  const ports = addresses.map(([, , , port = ""]) => port)
  const named = Object.entries({ user, password, host, port: ports.some(Boolean) ? ports.join(",") : "", dbname })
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

/** Throws a `Refusal` unless the keyword is absent or in range. */
export const wholeNumber = (keywords: Keywords, keyword: string, least: number, most: number): number | undefined => {
  const text = keywords[keyword]
  if (text === undefined) return undefined
  if (/^\d+$/.test(text) && +text >= least && +text <= most) return +text
  throw new Refusal(`${keyword} must be one whole number from ${least} to ${most}.`)
}

/** Throws a `Refusal` unless the keyword is absent or has one of `values`. */
export const oneOf = <const Value extends string>(
  keywords: Keywords,
  keyword: string,
  values: ReadonlyArray<Value>
): Value | undefined => {
  const value = keywords[keyword] as Value | undefined
  if (value === undefined || values.includes(value)) return value
  throw new Refusal(`${keyword} must be one of: ${values.join(", ")}.`)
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
  load_balance_hosts: "PGLOADBALANCEHOSTS",
  passfile: "PGPASSFILE",
  service: "PGSERVICE",
  servicefile: "PGSERVICEFILE",
  sysconfdir: "PGSYSCONFDIR"
}
