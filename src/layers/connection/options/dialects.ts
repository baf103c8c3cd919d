/** What other clients and hosted providers put in a connection string, in libpq's terms and the pool's. */
import type { PgPoolConfig } from "@effect/sql-pg/PgClient"
import * as Duration from "effect/Duration"
import { Refusal } from "../../../model/problems.ts"
import { type Keywords, oneOf, wholeNumber } from "./keywords.ts"

/** The keywords that this file reads. */
export const TRANSLATED: ReadonlyArray<string> = [
  "ssl",
  "requiressl",
  "sslaccept",
  "schema",
  "pgbouncer",
  "connection_limit",
  "pool_timeout",
  "statement_cache_size",
  "max_connection_lifetime",
  "max_idle_connection_lifetime",
  "pool_max_conns",
  "pool_min_conns"
]

/** Tuning that the driver has no place for, and providers' labels. None bears on security or on results. */
export const IGNORED: ReadonlyArray<string> = [
  "keepalives_interval",
  "keepalives_count",
  "sslcompression",
  "krbsrvname",
  "gsslib",
  "gssdelegation",
  "max_protocol_version",
  "socket_timeout",
  "uselibpqcompat",
  "supa",
  "workaround"
]

const isOn = (keywords: Keywords, keyword: string): boolean | undefined => {
  const value = oneOf(keywords, keyword, ["true", "false", "1", "0"])
  return value === undefined ? value : value === "true" || value === "1"
}

const modeOf = (keywords: Keywords): string | undefined => {
  const { sslmode } = keywords
  const ssl = keywords.ssl === "require" || isOn(keywords, "ssl")
  const required = isOn(keywords, "requiressl") || ssl
  if (required && sslmode === "disable") throw new Refusal("ssl and sslmode disagree. Keep only sslmode.")
  const strict = oneOf(keywords, "sslaccept", ["strict", "accept_invalid_certs"]) === "strict"
  if (strict && sslmode !== "disable") return "verify-full"
  if (sslmode === "no-verify" || (required && !sslmode?.startsWith("verify-"))) return "require"
  return sslmode ?? (ssl === false ? "disable" : keywords.sslaccept && "prefer")
}

/** The keywords of one string, with libpq's added for those of other clients. Throws a `Refusal`. */
export const translate = (keywords: Keywords): Keywords => {
  const { schema, sslaccept, sslcert, sslidentity, sslkey } = keywords
  const sslmode = modeOf(keywords)
  // A pooler refuses a search path at the start of a session, and the server's default leads to public.
  const usual = schema === "public" && isOn(keywords, "pgbouncer")
  // To Prisma, sslcert is the server's authority.
  const authority = sslcert !== undefined && sslkey === undefined && (sslaccept ?? sslidentity) !== undefined
  return {
    ...schema !== undefined && !usual && { search_path: `"${schema.replaceAll(`"`, `""`)}"` },
    ...keywords,
    ...sslmode !== undefined && { sslmode },
    ...authority && { sslcert: undefined, sslrootcert: keywords.sslrootcert ?? sslcert }
  }
}

/** The pool's options that Prisma's and pgx's keywords give. Throws a `Refusal`. */
export const poolOptionsOf = (keywords: Keywords): PgPoolConfig => {
  const count = (keyword: string, least: number) => wholeNumber(keywords, keyword, least, 2 ** 21)
  const limit = (keyword: string) => {
    const seconds = count(keyword, 0)
    return seconds ? Duration.seconds(seconds) : undefined
  }
  const options: PgPoolConfig = {
    maxConnections: count("connection_limit", 1) ?? count("pool_max_conns", 1),
    minConnections: count("pool_min_conns", 0),
    acquireTimeout: limit("pool_timeout"),
    connectionTTL: limit("max_connection_lifetime"),
    idleTimeout: limit("max_idle_connection_lifetime"),
    preparedStatementCacheSize: count("statement_cache_size", 0),
    prepare: isOn(keywords, "pgbouncer") ? false : undefined
  }
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined))
}
