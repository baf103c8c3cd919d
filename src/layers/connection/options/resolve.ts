/** Options, a connection string and the environment become the driver's settings, in that order of precedence. */
import type { PgPoolConfig } from "@effect/sql-pg/PgClient"
import * as Duration from "effect/Duration"
import * as Redacted from "effect/Redacted"
import { Refusal } from "../../../model/problems.ts"
import { IGNORED, poolOptionsOf, translate, TRANSLATED } from "./dialects.ts"
import { defaultPassfile, serviceOf } from "./files.ts"
import { type Address, addressesOf, type Target, TARGETS } from "./hosts.ts"
import { type Keywords, oneOf, parseKeywords, VARIABLES, wholeNumber } from "./keywords.ts"
import { checkCertificates, type Encryption, encryptionOf, preferTls } from "./tls.ts"

/** Settings that have no `url`, so that another client can be opened from them. */
export type Resolved = PgPoolConfig & Encryption & Address

/** A client's servers, in the order in which they are tried. */
export interface Servers {
  readonly servers: ReadonlyArray<Resolved>
  readonly target: Target
}

export interface Resolution {
  readonly servers: ReadonlyArray<Resolved>
  readonly target: Target | undefined
  readonly shuffle: boolean
  /** Where to look for the password of a server that has none. */
  readonly passfile: string | undefined
}

/** The largest message that PostgreSQL sends. The driver's own limit would fail a row of more than 16 MB. */
const MAX_MESSAGE_SIZE = 2 ** 30

/** Keywords that the driver cannot honour, and the values that ask nothing of it. */
const UNSUPPORTED: Readonly<Record<string, ReadonlyArray<string>>> = {
  gssencmode: ["disable", "prefer"],
  sslnegotiation: ["postgres"],
  require_auth: [],
  hostaddr: [],
  requirepeer: [],
  sslcrldir: [],
  sslcertmode: ["allow"],
  min_protocol_version: ["3.0"]
}

/** Any other keyword is a setting of the server, as in Go's drivers. */
const KNOWN = new Set([
  ...Object.keys({ ...VARIABLES, ...UNSUPPORTED }),
  ...TRANSLATED,
  ...IGNORED,
  "sslpassword",
  "sslidentity",
  "sslsni",
  "ssl_min_protocol_version",
  "ssl_max_protocol_version",
  "fallback_application_name",
  "keepalives",
  "keepalives_idle"
])

const checkSupported = (keywords: Keywords): void => {
  for (const [keyword, harmless] of Object.entries(UNSUPPORTED)) {
    const value = keywords[keyword]
    if (value !== undefined && !harmless.includes(value)) {
      const variable = keyword in VARIABLES ? ` (or ${VARIABLES[keyword]})` : ""
      throw new Refusal(`the driver cannot honour ${keyword}${variable}. Leave it out.`)
    }
  }
}

const provesServer = ({ ssl, sslOptional }: Encryption): boolean =>
  !sslOptional &&
  (typeof ssl === "object" ? ssl.rejectUnauthorized !== false && ssl.checkServerIdentity === undefined : ssl)

const encryptionFor = (options: PgPoolConfig, keywords: Keywords, host: string): Encryption => {
  // The driver cannot bind a login to its TLS channel. A certificate that is checked in full also keeps out a go-between.
  const bound = oneOf(keywords, "channel_binding", ["disable", "prefer", "require"]) === "require"
  const raised = bound && (keywords.sslmode === "require" || keywords.sslmode === "verify-ca")
  const encryption = options.ssl !== undefined || options.path !== undefined || host.startsWith("/")
    ? { ssl: options.ssl ?? false, sslOptional: false }
    : encryptionOf(raised ? { ...keywords, sslmode: "verify-full" } : keywords)
  if (bound && !provesServer(encryption)) {
    throw new Refusal(
      "the driver cannot honour channel_binding (or PGCHANNELBINDING). Leave it out, or use sslmode=verify-full."
    )
  }
  checkCertificates(encryption)
  return encryption
}

const isSetting = ([keyword, value]: readonly [string, string | undefined]): boolean =>
  !KNOWN.has(keyword) && !(keyword === "client_encoding" && value === "auto")

const resolveServer = (options: PgPoolConfig, keywords: Keywords, address: Address): Resolved => {
  const timeout = wholeNumber(keywords, "connect_timeout", 0, 2 ** 21)
  const idle = keywords.keepalives === "0" ? 0 : wholeNumber(keywords, "keepalives_idle", 0, 2 ** 21)
  return {
    ...poolOptionsOf(keywords),
    ...options,
    ...encryptionFor(options, keywords, address.host),
    ...address,
    database: options.database ?? keywords.dbname,
    username: options.username ?? keywords.user ?? process.env.USER ?? process.env.USERNAME,
    password: options.password ?? (keywords.password === undefined ? undefined : Redacted.make(keywords.password)),
    applicationName: options.applicationName ?? options.startupParameters?.application_name ??
      keywords.application_name ?? keywords.fallback_application_name,
    startupOptions: options.startupOptions ?? keywords.options,
    startupParameters: {
      ...Object.fromEntries(Object.entries(keywords).filter(isSetting)) as object,
      ...options.startupParameters
    },
    connectTimeout: options.connectTimeout ??
      (timeout === undefined ? undefined : Duration.seconds(timeout || Infinity)),
    keepAlive: options.keepAlive ?? (idle ? Duration.seconds(idle) : undefined),
    maxMessageSize: options.maxMessageSize ?? MAX_MESSAGE_SIZE
  }
}

/** `environment` has the `PG*` variables by keyword, and `home`. Throws a `Refusal`. */
export const resolve = ({ url, ...options }: PgPoolConfig, { home, ...environment }: Keywords): Resolution => {
  const own = url === undefined ? {} : translate(parseKeywords(Redacted.value(url)))
  const keywords = { ...environment, ...translate(serviceOf({ ...environment, ...own, home })), ...own }
  checkSupported(keywords)
  return {
    servers: addressesOf(options, keywords).map((address) => resolveServer(options, keywords, address)),
    target: oneOf(keywords, "target_session_attrs", TARGETS),
    shuffle: oneOf(keywords, "load_balance_hosts", ["disable", "random"]) === "random",
    passfile: keywords.passfile ?? (home === undefined ? undefined : defaultPassfile(home))
  }
}

/** The settings as the driver takes them, which has no optional TLS with options. Its own pass unchanged. */
export const forDriver = (config: PgPoolConfig): PgPoolConfig => {
  const { host, keepAlive, port, ssl, sslOptional, stream } = config as Resolved
  if (!sslOptional || stream !== undefined || typeof ssl !== "object") return config
  const probes = keepAlive !== undefined && { keepAlive: true, keepAliveInitialDelay: Duration.toMillis(keepAlive) }
  return { ...config, ssl: false, stream: () => preferTls({ host, port, ...probes }, ssl) }
}
