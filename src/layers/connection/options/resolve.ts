/** Options, a connection string and the environment become the driver's settings, in that order of precedence. */
import type { PgPoolConfig } from "@effect/sql-pg/PgClient"
import * as Duration from "effect/Duration"
import * as Redacted from "effect/Redacted"
import { Refusal } from "../../../model/problems.ts"
import { type Keywords, parseKeywords, VARIABLES } from "./keywords.ts"
import { checkCertificates, type Encryption, encryptionOf, preferTls } from "./tls.ts"

/** Settings that have no `url`, so that another client can be opened from them. */
export type Resolved = PgPoolConfig & Encryption & { readonly host: string; readonly port: number }

/** The largest message that PostgreSQL sends. The driver's own limit would fail a row of more than 16 MB. */
const MAX_MESSAGE_SIZE = 2 ** 30

/** Keywords that the driver cannot honour, and the values that ask nothing of it. */
const UNSUPPORTED: Readonly<Record<string, ReadonlyArray<string>>> = {
  channel_binding: ["disable", "prefer"],
  gssencmode: ["disable", "prefer"],
  target_session_attrs: ["any"],
  sslnegotiation: ["postgres"],
  require_auth: [],
  hostaddr: [],
  service: [],
  passfile: []
}

/** Any other keyword is a setting of the server, as in Go's drivers. */
const KNOWN = new Set([
  ...Object.keys({ ...VARIABLES, ...UNSUPPORTED }),
  "sslpassword",
  "fallback_application_name",
  "keepalives",
  "keepalives_idle"
])

const wholeNumber = (keywords: Keywords, keyword: string, least: number, most: number): number | undefined => {
  const text = keywords[keyword]
  if (text === undefined) return undefined
  if (/^\d+$/.test(text) && +text >= least && +text <= most) return +text
  throw new Refusal(`${keyword} must be one whole number from ${least} to ${most}.`)
}

const checkSupported = (keywords: Keywords): void => {
  for (const [keyword, harmless] of Object.entries(UNSUPPORTED)) {
    const value = keywords[keyword]
    if (value !== undefined && !harmless.includes(value)) {
      const variable = keyword in VARIABLES ? ` (or ${VARIABLES[keyword]})` : ""
      throw new Refusal(`the driver cannot honour ${keyword}${variable}. Leave it out.`)
    }
  }
  if (keywords.host?.includes(",")) throw new Refusal("host lists several servers. Name one.")
}

/** Throws a `Refusal`. */
export const resolve = ({ url, ...options }: PgPoolConfig, environment: Keywords): Resolved => {
  const keywords = { ...environment, ...url !== undefined && parseKeywords(Redacted.value(url)) }
  checkSupported(keywords)
  const host = options.host ?? keywords.host ?? "localhost"
  const timeout = wholeNumber(keywords, "connect_timeout", 0, 2 ** 21)
  const idle = keywords.keepalives === "0" ? 0 : wholeNumber(keywords, "keepalives_idle", 0, 2 ** 21)
  const local = options.path !== undefined || host.startsWith("/")
  const encryption = options.ssl !== undefined || local
    ? { ssl: options.ssl ?? false, sslOptional: false }
    : encryptionOf(keywords)
  checkCertificates(encryption)
  return {
    ...options,
    ...encryption,
    host,
    port: options.port ?? wholeNumber(keywords, "port", 1, 65_535) ?? 5432,
    database: options.database ?? keywords.dbname,
    username: options.username ?? keywords.user ?? process.env.USER ?? process.env.USERNAME,
    password: options.password ?? (keywords.password === undefined ? undefined : Redacted.make(keywords.password)),
    applicationName: options.applicationName ?? options.startupParameters?.application_name ??
      keywords.application_name ?? keywords.fallback_application_name,
    startupOptions: options.startupOptions ?? keywords.options,
    startupParameters: {
      ...Object.fromEntries(Object.entries(keywords).filter(([keyword]) => !KNOWN.has(keyword))) as object,
      ...options.startupParameters
    },
    connectTimeout: options.connectTimeout ??
      (timeout === undefined ? undefined : Duration.seconds(timeout || Infinity)),
    keepAlive: options.keepAlive ?? (idle ? Duration.seconds(idle) : undefined),
    maxMessageSize: options.maxMessageSize ?? MAX_MESSAGE_SIZE
  }
}

/** The settings as the driver takes them, which has no optional TLS with options. Its own pass unchanged. */
export const forDriver = (config: PgPoolConfig): PgPoolConfig => {
  const { host, keepAlive, port, ssl, sslOptional, stream } = config as Resolved
  if (!sslOptional || stream !== undefined || typeof ssl !== "object") return config
  const probes = keepAlive !== undefined && { keepAlive: true, keepAliveInitialDelay: Duration.toMillis(keepAlive) }
  return { ...config, ssl: false, stream: () => preferTls({ host, port, ...probes }, ssl) }
}
