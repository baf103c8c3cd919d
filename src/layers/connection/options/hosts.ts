/** The servers that a connection string lists, and which of them will do. */
import type { PgPoolConfig } from "@effect/sql-pg/PgClient"
import { Refusal } from "../../../model/problems.ts"
import { type Keywords, wholeNumber } from "./keywords.ts"

export const TARGETS = ["any", "read-write", "read-only", "primary", "standby", "prefer-standby"] as const

/** A value of `target_session_attrs`. */
export type Target = typeof TARGETS[number]

export interface Address {
  readonly host: string
  readonly port: number
}

/** As in libpq, one port serves every host, and an empty item is the default. Throws a `Refusal`. */
export const addressesOf = (options: PgPoolConfig, keywords: Keywords): Array<Address> => {
  const items = (list = "") => list.split(",").map((item) => item.trim() || undefined)
  const hosts = items(options.host ?? keywords.host)
  const ports = options.port !== undefined
    ? [options.port]
    : items(keywords.port).map((port) => wholeNumber({ port }, "port", 1, 65_535) ?? 5432)
  if (ports.length !== hosts.length && new Set(ports).size > 1) {
    throw new Refusal(
      `port lists ${ports.length} ports for ${hosts.length} hosts. Give one port, or one for each host.`
    )
  }
  if (hosts.length > 1 && (options.path ?? options.stream) !== undefined) {
    throw new Refusal("path and stream lead to one server, but host lists several. Remove one of the two.")
  }
  return hosts.map((host = "localhost", i) => ({ host, port: ports[i] ?? ports[0] }))
}
