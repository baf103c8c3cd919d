/** Rows of cells become objects, and the levels of a select become one tree. */
import { misfit, Refusal } from "../../model/problems.ts"
import { describeKey, type Field, isToOne, keyRecord, type Table } from "../../model/table.ts"
import { type Cell, type Text, textOf } from "../../model/types/columnType.ts"
import type { Rows } from "../statement.ts"
import type { Level } from "./level.ts"
import { LEVEL, NUMBER, PARENT, type Select, UNREAD } from "./select.ts"

export type Entity = Record<string, unknown>

/** `key` is that of the row, if it was read. */
export const unreadable = (table: Table, name: string, caught: unknown, key?: ReadonlyArray<Cell>): unknown =>
  caught instanceof Refusal
    ? misfit(
      `${table.name}.${name}${caught.within}`,
      `a stored value does not fit the model: ${caught.message} Correct the row or the model.` +
        (key?.length ? ` The row has ${describeKey(keyRecord(table.key, key))}.` : "")
    )
    : caught

type Decodable = ReadonlyArray<Pick<Field, "name" | "fromCell">>

type Builder = (row: ReadonlyArray<Cell>, positions: ReadonlyArray<number>) => Entity

const generalBuilder = (fields: Decodable): Builder => (row, positions) => {
  const entity: Entity = {}
  for (let i = 0; i < fields.length; i++) {
    entity[fields[i].name] = positions[i] === UNREAD ? null : fields[i].fromCell(row[positions[i]])
  }
  return entity
}

const compiled = new WeakMap<Decodable, Builder>()

/**
 * An object literal is several times faster to fill than an object whose keys come from a list. Only the names of
 * fields and computed values go into the code, as JSON strings. Where making code is forbidden, the general builder serves.
 */
const compiledBuilder = (fields: Decodable): Builder => {
  let builder = compiled.get(fields)
  if (builder !== undefined) return builder
  const entries = fields.map(({ name }, i) =>
    `${JSON.stringify(name)}: positions[${i}] === ${UNREAD} ? null : decode${i}(row[positions[${i}]])`
  )
  try {
    const make = new Function(
      ...fields.map((_, i) => `decode${i}`),
      `return (row, positions) => ({ ${entries.join(", ")} })`
    )
    builder = make(...fields.map((field) => field.fromCell)) as Builder
  } catch {
    builder = generalBuilder(fields)
  }
  compiled.set(fields, builder)
  return builder
}

/** A `select` is a new list each time, and it takes this many rows to make up for compiling it. */
const WORTH_COMPILING = 500

/** Decodes `fields`, which stand at `positions` in each row. Encrypted cells have been opened already. */
export const decodeRows = (
  table: Table,
  fields: Decodable,
  rows: ReadonlyArray<ReadonlyArray<Cell>>,
  positions: ReadonlyArray<number> = fields.map((_, i) => i)
): Array<Entity> => {
  const build = fields === table.fields || rows.length >= WORTH_COMPILING
    ? compiledBuilder(fields)
    : generalBuilder(fields)
  try {
    return rows.map((row) => build(row, positions))
  } catch (failure) {
    // A builder does not say which field it failed on.
    const keyAt = table.key.map((field) => positions[fields.indexOf(field)] ?? UNREAD)
    // A time is read as a number, which would mean nothing to a reader.
    const hasKey = !keyAt.includes(UNREAD) && table.key.every(({ type }) => type.asRead === undefined)
    fields.forEach(({ fromCell, name }, i) => {
      for (const row of positions[i] === UNREAD ? [] : rows) {
        try {
          fromCell(row[positions[i]])
        } catch (caught) {
          throw unreadable(table, name, caught, hasKey ? keyAt.map((position) => row[position]) : undefined)
        }
      }
    })
    throw failure
  }
}

/** The rows of each level, in order. */
export const splitLevels = ({ levels, nested }: Select, rows: Rows): Array<Rows> => {
  if (!nested) return [rows]
  const split = levels.map((): Rows => [])
  for (const row of rows) split[+row[LEVEL]!]?.push(row)
  // UNION ALL promises no order. Rows nearly always come sorted, which the sort sees in one pass.
  return split.map((part, i) =>
    levels[i].order.length === 0 ? part : part.toSorted((a, b) => +a[NUMBER]! - +b[NUMBER]!)
  )
}

const addKeyed = (level: Level, record: Entity, key: Text, child: Entity): void => {
  if (key === null || Object.hasOwn(record, key)) {
    const fault = key === null ? "one has no key" : `two have the key ${JSON.stringify(key)}`
    throw misfit(
      level.path,
      `keyMapping makes these children a record, but ${fault}. Correct the rows or the relation.`
    )
  }
  // Assignment would lose a key named __proto__.
  if (key === "__proto__") {
    Object.defineProperty(record, key, { value: child, enumerable: true, writable: true, configurable: true })
  } else record[key] = child
}

/** The objects of each level, each linked to those that it includes. The first level holds the result. */
export const assemble = (
  { implied, levels, positions, tenants, withTenant }: Select,
  split: ReadonlyArray<Rows>
): Array<Array<Entity>> => {
  const entities = levels.map(({ table, values }, i) => {
    const decoded = decodeRows(table, values, split[i], positions[i])
    for (const one of implied[i]) {
      if ("value" in one) { for (const entity of decoded) entity[one.field.name] = one.value }
    }
    return decoded
  })
  const [tenant] = tenants
  if (withTenant && tenant !== undefined) {
    entities[0].forEach((entity, i) => entity.$tenant = textOf(split[0][i][tenant]))
  }
  levels.forEach((above, a) => {
    if (above.includes.length === 0) return
    const byNumber = new Map(split[a].map((row, i) => [row[NUMBER], entities[a][i]]))
    for (const level of above.includes) {
      const relation = level.relation!
      const { name } = relation
      const keyed = relation.kind === "children" && relation.keyMapping !== undefined
      const single = isToOne(relation)
      for (const parent of entities[a]) parent[name] = single ? null : keyed ? {} : []
      const index = levels.indexOf(level)
      const inherited = implied[index].filter((one) => "near" in one)
      split[index].forEach((row, i) => {
        const parent = byNumber.get(row[PARENT])!
        const child = entities[index][i]
        for (const { field, near } of inherited) child[field.name] = parent[near.name]
        if (single) parent[name] = child
        else if (keyed) addKeyed(level, parent[name] as Entity, textOf(row[positions[index].at(-1)!]), child)
        else (parent[name] as Array<Entity>).push(child)
      })
    }
  })
  return entities
}

/** A whole row as callers get it. */
export const withoutHidden = ({ fields, visible }: Table, entity: Entity): Entity => {
  if (visible !== fields) { for (const { marks, name } of fields) if (marks.hidden) delete entity[name] }
  return entity
}
