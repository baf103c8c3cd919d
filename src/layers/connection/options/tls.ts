/** libpq's `sslmode` and certificate files, as Node's TLS options. */
import { readFileSync } from "node:fs"
import * as Net from "node:net"
import { Duplex } from "node:stream"
import * as Tls from "node:tls"
import { Refusal } from "../../../model/problems.ts"
import { type Keywords, oneOf } from "./keywords.ts"

export interface Encryption {
  readonly ssl: boolean | Tls.ConnectionOptions
  /** Whether to go on in plain text if the server offers no TLS. */
  readonly sslOptional: boolean
}

const MODES = ["disable", "allow", "prefer", "require", "verify-ca", "verify-full"]

const VERSIONS = ["TLSv1", "TLSv1.1", "TLSv1.2", "TLSv1.3"] as const

const fileOf = (keywords: Keywords, keyword: string): Buffer | undefined => {
  const path = keywords[keyword]
  try {
    return path === undefined ? undefined : readFileSync(path)
  } catch (error) {
    // Not the path: a key is sometimes given in its place.
    throw new Refusal(`the file of ${keyword} cannot be read (${(error as { code: string }).code}). Check its path.`)
  }
}

export const encryptionOf = (keywords: Keywords): Encryption => {
  const { sslcert, sslidentity, sslkey, sslpassword, sslrootcert } = keywords
  const mode = keywords.sslmode ??
    (sslrootcert !== undefined ? "verify-full" : (sslcert ?? sslidentity) !== undefined ? "require" : "disable")
  if (!MODES.includes(mode)) throw new Refusal(`sslmode must be one of: ${MODES.join(", ")}.`)
  if (mode === "disable") return { ssl: false, sslOptional: false }
  // Anyone can get a certificate from a public authority, so it proves nothing unless its name is checked.
  if (sslrootcert === "system" ? mode !== "verify-full" : mode === "verify-ca" && sslrootcert === undefined) {
    throw new Refusal(`with sslmode=${mode}, sslrootcert must be a file. For a public authority use verify-full.`)
  }
  if ((sslcert === undefined) !== (sslkey === undefined)) throw new Refusal("give both sslcert and sslkey, or neither.")
  const files = {
    ca: sslrootcert === "system" ? undefined : fileOf(keywords, "sslrootcert"),
    cert: fileOf(keywords, "sslcert"),
    key: fileOf(keywords, "sslkey"),
    crl: fileOf(keywords, "sslcrl"),
    pfx: fileOf(keywords, "sslidentity"),
    passphrase: sslpassword,
    minVersion: oneOf(keywords, "ssl_min_protocol_version", VERSIONS),
    maxVersion: oneOf(keywords, "ssl_max_protocol_version", VERSIONS)
  }
  const ssl: Tls.ConnectionOptions = {
    ...Object.fromEntries(Object.entries(files).filter(([, value]) => value !== undefined)),
    ...oneOf(keywords, "sslsni", ["0", "1"]) === "0" && { servername: undefined },
    rejectUnauthorized: mode === "verify-full" || sslrootcert !== undefined,
    ...mode !== "verify-full" && { checkServerIdentity: () => undefined }
  }
  return { ssl, sslOptional: mode === "allow" || mode === "prefer" }
}

/** The driver would throw from a socket's handler on a key that does not load, and so end the process. */
export const checkCertificates = ({ ssl }: Encryption): void => {
  try {
    if (typeof ssl === "object") Tls.createSecureContext(ssl)
  } catch (error) {
    throw new Refusal(
      `the TLS files cannot be used (${(error as { code: string }).code}). Check sslcert, sslkey and sslpassword.`
    )
  }
}

const SSL_REQUEST = Uint8Array.of(0, 0, 0, 8, 4, 210, 22, 47)

/**
 * A transport that is encrypted if the server offers that. The driver's own `prefer` takes no TLS options, and so
 * fails on a server with a private or self-signed certificate.
 */
export const preferTls = (address: Net.TcpNetConnectOpts & { host: string }, ssl: Tls.ConnectionOptions): Duplex => {
  const plain = Net.connect({ ...address, noDelay: true })
  let socket: Net.Socket | undefined
  let waiting: (() => void) | undefined
  const whenOpen = (action: () => void): void => socket === undefined ? void (waiting = action) : action()
  const transport: Duplex = new Duplex({
    allowHalfOpen: false,
    read: () => socket?.resume(),
    write: (chunk, _, done) => whenOpen(() => socket!.write(chunk, done)),
    final: (done) => whenOpen(() => socket!.end(done)),
    destroy: (error, done) => {
      socket?.destroy()
      plain.destroy()
      done(error)
    }
  })
  const fail = (error: Error): void => void transport.destroy(error)
  const open = (opened: Net.Socket): void => {
    socket = opened
    opened.on("data", (chunk) => transport.push(chunk) || opened.pause())
    waiting?.()
  }
  const closed = (): void => socket === undefined ? void transport.destroy() : void transport.push(null)
  plain.on("error", fail).on("close", closed).once("data", (answer) => {
    if (String(answer) === "N") return open(plain)
    if (String(answer) !== "S") return fail(new Error("The server gave no valid answer to the request for TLS"))
    const { host } = address
    const secure = Tls.connect({ host, ...Net.isIP(host) === 0 && { servername: host }, ...ssl, socket: plain })
    plain.off("close", closed)
    secure.on("error", fail).on("close", closed).once("secureConnect", () => open(secure))
  }).write(SSL_REQUEST)
  return transport
}
