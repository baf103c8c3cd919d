import { isIP } from "node:net"
import { Refusal } from "../problems.ts"
import { type ColumnType, expected } from "./columnType.ts"

const NETWORK = /^([\da-fA-F:.]+)(?:\/(0|[1-9]\d{0,2}))?$/

const split = (value: unknown): { readonly address: string; readonly prefix: number | undefined } => {
  if (typeof value !== "string") throw expected("an IP address in a string", value)
  const [, address = "", prefix] = NETWORK.exec(value) ?? []
  const version = isIP(address)
  if (version === 0 || +prefix > (version === 4 ? 32 : 128)) {
    throw new Refusal(`expected an IP address, such as "192.0.2.1", "192.0.2.0/24" or "2001:db8::1".`)
  }
  return { address, prefix: prefix === undefined ? undefined : +prefix }
}

const groupBits = (group: string): string =>
  group.includes(".")
    ? group.split(".").map((byte) => (+byte).toString(2).padStart(8, "0")).join("")
    : group && parseInt(group, 16).toString(2).padStart(16, "0")

const bitsOf = (address: string): string => {
  const [head, tail] = address.split("::").map((half) => half.split(":").map(groupBits).join(""))
  return tail === undefined ? head : head.padEnd(128 - tail.length, "0") + tail
}

/** A cast to text adds the prefix of a single host, which the type's own output leaves out. */
const withoutHostPrefix = (text: string): string => text.replace(text.includes(":") ? /\/128$/ : /\/32$/, "")

export const inet: ColumnType = {
  sql: "inet",
  kind: "container",
  containment: { contains: ">>=", containedBy: "<<=", overlaps: "&&" },
  print: (value) => {
    split(value)
    return value as string
  },
  parse: withoutHostPrefix,
  // An IPv6 address has many spellings.
  predictable: false,
  canonical: withoutHostPrefix
}

export const cidr: ColumnType = {
  ...inet,
  sql: "cidr",
  member: inet,
  print: (value) => {
    const { address, prefix } = split(value)
    if (prefix === undefined || bitsOf(address).includes("1", prefix)) {
      throw new Refusal(`expected a network with its prefix and no host bits, such as "192.0.2.0/24". Or use inet.`)
    }
    return value as string
  },
  parse: (text) => text
}

/** A shorter address in a `macaddr8` would be padded, so each takes only its own length. */
const macAddress = (sql: string, example: string): ColumnType => {
  const form = new RegExp(`^${example.replace(/\w\w/g, "[\\da-f]{2}")}$`)
  return {
    sql,
    kind: "other",
    print: (value) => {
      if (typeof value !== "string") throw expected("a MAC address in a string", value)
      const address = value.toLowerCase().replaceAll("-", ":")
      if (!form.test(address)) throw new Refusal(`expected a MAC address, such as "${example}".`)
      return address
    },
    parse: (text) => text,
    predictable: true
  }
}

export const macaddr: ColumnType = macAddress("macaddr", "08:00:2b:01:02:03")
export const macaddr8: ColumnType = macAddress("macaddr8", "08:00:2b:01:02:03:04:05")
