/** Rows of cells become objects, and the levels of a select become one tree. */
import { invalid, Refusal } from "../model/problems.ts"
import { type Field, isToOne, type Table } from "../model/table.ts"
import type { Cell } from "../model/types/columnType.ts"
import type { Level } from "./level.ts"
import { HEADER, type Select } from "./select.ts"
import type { Rows } from "./statement.ts"

export type Entity = Record<string, unknown>

export const unreadable = (table: Table, name: string, caught: unknown): unknown =>
  caught instanceof Refusal
    ? invalid(
      `${table.name}.${name}${caught.within}`,
      `a stored value does not fit the model: ${caught.message} Correct the row or the model.`
    )
    : caught

/** Decodes `fields`, which start at `offset` in each row. Encrypted cells have been opened already. */
export const decodeRows = (
  table: Table,
  fields: ReadonlyArray<Pick<Field, "name" | "fromCell">>,
  rows: ReadonlyArray<ReadonlyArray<Cell>>,
  offset = 0
): Array<Entity> => {
  let index = 0
  try {
    return rows.map((row) => {
      const entity: Entity = {}
      for (index = 0; index < fields.length; index++) {
        const field = fields[index]
        entity[field.name] = field.fromCell(row[offset + index])
      }
      return entity
    })
  } catch (caught) {
    throw unreadable(table, fields[index].name, caught)
  }
}

const LEVEL = 0
const PARENT = 2
const NUMBER = 3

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

const addKeyed = (level: Level, record: Entity, key: Cell, child: Entity): void => {
  if (key === null || Object.hasOwn(record, key)) {
    const fault = key === null ? "one has no key" : `two have the key ${JSON.stringify(key)}`
    throw invalid(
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
export const assemble = ({ levels, nested }: Select, split: ReadonlyArray<Rows>): Array<Array<Entity>> => {
  const entities = levels.map(({ fields, table }, i) => decodeRows(table, fields, split[i], nested ? HEADER : 0))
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
      split[index].forEach((row, i) => {
        const parent = byNumber.get(row[PARENT])!
        const child = entities[index][i]
        if (single) parent[name] = child
        else if (keyed) addKeyed(level, parent[name] as Entity, row[HEADER + level.fields.length], child)
        else (parent[name] as Array<Entity>).push(child)
      })
    }
  })
  return entities
}
