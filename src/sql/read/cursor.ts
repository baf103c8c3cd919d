/**
 * Keyset paging. A cursor holds the exact text of the last row's order values, so no microsecond is lost, and a
 * checksum over those and the order, so that a damaged cursor or one from another order is refused. It is no secret,
 * and need not be: whatever it holds, the tenant condition stands.
 */
import { hash } from "node:crypto"
import { invalid } from "../../model/problems.ts"
import type { Cell } from "../../model/types/columnType.ts"
import { and, isNull, or } from "../conditions/operators.ts"
import { type Source, TRUE } from "../source.ts"
import type { Draft } from "../statement.ts"
import type { Level } from "./level.ts"
import { sortingSql } from "./order.ts"
import { termSql } from "./select.ts"

const checksum = ({ order, table }: Level, payload: string): string => {
  const terms = order.map((term) =>
    term.via.map(({ name }) => `${name}.`).join("") + term.field.name + sortingSql(term)
  )
  return hash("sha256", JSON.stringify([table.name, terms, payload]), "base64url").slice(0, 12)
}

export const encodeCursor = (level: Level, values: ReadonlyArray<Cell>): string => {
  const payload = Buffer.from(JSON.stringify(values)).toString("base64url")
  return `${payload}.${checksum(level, payload)}`
}

const badCursor = (level: Level): Error =>
  invalid(`${level.path}.after`, "the cursor is damaged, or is from another model or order. Start from the first page.")

export const decodeCursor = (level: Level, cursor: unknown): ReadonlyArray<Cell> => {
  const payload = typeof cursor === "string" ? cursor.split(".")[0] : ""
  if (cursor !== `${payload}.${checksum(level, payload)}`) throw badCursor(level)
  try {
    const values: Array<unknown> = JSON.parse(Buffer.from(payload, "base64url").toString())
    return level.order.map((_, i) => values[i] === null ? null : (values[i] as string).toWellFormed())
  } catch {
    throw badCursor(level)
  }
}

/** The condition that a row comes after the one with `values` in the level's order. */
export const after = (draft: Draft, from: Source, { order }: Level, values: ReadonlyArray<Cell>): string => {
  const terms = order.map((term, i) => {
    const sql = termSql(draft, from, term)
    if ("marks" in term.field) draft.binds(term.via.at(-1)?.target ?? from.table, term.field)
    const absent = isNull(term.field.type, sql)
    if (values[i] === null) {
      return { same: absent, beyond: term.nullsFirst ? [`NOT ${absent}`] : [], bound: TRUE }
    }
    const value = draft.value(term.field.type, values[i])
    const operator = term.descending ? "<" : ">"
    const nullsFollow = !term.nullsFirst && (term.field.nullable || term.via.length > 0)
    return {
      same: `${sql} = ${value}`,
      beyond: [`${sql} ${operator} ${value}`, ...(nullsFollow ? [absent] : [])],
      bound: nullsFollow ? TRUE : `${sql} ${operator}= ${value}`
    }
  })
  const later = terms.reduceRight((rest, { beyond, same }) => or([...beyond, and([same, rest])]), or([]))
  // The bound repeats what `later` says, in the form that lets an index scan start at the cursor.
  return and([terms[0].bound, later])
}
