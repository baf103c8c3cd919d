/** Statements on large objects. An object has no columns, so its comment names its tenant. */
import type { Caller, Statement } from "./statement.ts"
import { tenantName } from "./tenantName.ts"

const READ = 0x40000
const WRITE = 0x20000
const FROM_END = 2

/** COMMENT takes no parameter, so the text is kept to characters that need no escape. */
export const labelOf = (caller: Caller): string =>
  `picard tenant ${encodeURIComponent(tenantName("LargeObject", caller)).replaceAll("'", "%27")}`

const about = (id: number, text: string, ...parameters: ReadonlyArray<unknown>): Statement => ({
  text,
  parameters: [String(id), ...parameters]
})

const OID = "$1::text::oid"

export const createObject: Statement = { text: "SELECT lo_create(0)::text", parameters: [] }

export const labelObject = (caller: Caller, id: number): Statement => ({
  text: `COMMENT ON LARGE OBJECT ${id} IS '${labelOf(caller)}'`,
  parameters: [],
  bulk: true
})

/** Gives a row if the object is the tenant's. */
export const findObject = (caller: Caller, id: number): Statement =>
  about(id, `SELECT 'found' WHERE obj_description(${OID}, 'pg_largeobject') = $2`, labelOf(caller))

export const readObject = (id: number, offset: number, length: number): Statement =>
  about(id, `SELECT lo_get(${OID}, $2::text::bigint, $3::text::integer)`, String(offset), String(length))

export const writeObject = (id: number, offset: number, bytes: Uint8Array): Statement =>
  about(id, `SELECT lo_put(${OID}, $2::text::bigint, $3)::text`, String(offset), bytes)

/** Opens the object as `fd`, evaluates `call` and closes it again. OFFSET 0 keeps the three in that order. */
const opened = (mode: number, call: string): string =>
  `SELECT result::text, lo_close(fd) FROM (SELECT fd, ${call} AS result FROM lo_open(${OID}, ${mode}) fd OFFSET 0) done`

export const measureObject = (id: number): Statement => about(id, opened(READ, `lo_lseek64(fd, 0, ${FROM_END})`))

export const truncateObject = (id: number, size: number): Statement =>
  about(id, opened(WRITE, "lo_truncate64(fd, $2::text::bigint)"), String(size))

export const unlinkObject = (id: number): Statement => about(id, `SELECT lo_unlink(${OID})`)
