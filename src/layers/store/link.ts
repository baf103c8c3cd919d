/** `link` and `unlink`: one row of a `manyToMany`'s link table. */
import * as Effect from "effect/Effect"
import { tableOf } from "../../model/describe/describe.ts"
import { at, invalid, suggest } from "../../model/problems.ts"
import { keyValues } from "../../model/request/key.ts"
import type { Any } from "../../model/shapes.ts"
import type { Field, Table } from "../../model/table.ts"
import { operandOf } from "../../sql/conditions/operators.ts"
import type { Operation, Task } from "../connection/operation.ts"
import type { RowError } from "../rows/hooks.ts"
import { countOf } from "./byCondition.ts"
import { deleteMany } from "./delete.ts"
import { findOrCreate } from "./upsert.ts"

/** The link's model, and the values of its two ends. */
const linkOf = (model: Any, name: string, id: unknown, targetId: unknown): readonly [Any, Record<string, unknown>] => {
  const table = tableOf(model)
  const relation = table.relations.get(name)
  if (relation?.kind !== "manyToMany") {
    const known = [...table.relations.values()].flatMap((one) => one.kind === "manyToMany" ? [one.name] : [])
    throw invalid(table.name, `it has no manyToMany relation "${name}". ${suggest(String(name), known)}`)
  }
  const { links, onward, target } = relation
  const path = `${table.name}.${name}`
  const { foreignKey } = links
  if (foreignKey === undefined) {
    throw invalid(
      path,
      `the rows of ${links.target.name} belong to the original table. Use that model, or move them too, with tables.`
    )
  }
  if (links.target.tenantRoot === undefined && (table.tenantRoot ?? target.tenantRoot) !== undefined) {
    throw invalid(
      path,
      `nothing keeps the rows of ${links.target.name} to a tenant. Give it tenantVia or a tenant field.`
    )
  }
  const ends: Record<string, unknown> = {}
  const addEnd = (end: Table, fields: ReadonlyArray<Field>, key: unknown): void =>
    keyValues(end, key).forEach((value, i) => {
      const [field, part] = [fields[i], end.key[i]]
      const cell = at(`${end.name}.${part.name}`, () => operandOf(part, value))
      // The two models may give one column different schemas.
      const own = at(`${end.name}.${part.name}`, () => field.fromCell(cell))
      if (field.name in ends && field.toOperand(ends[field.name]) !== field.toOperand(own)) {
        throw invalid(path, `the two keys give ${field.name} different values. Link rows that have the same.`)
      }
      ends[field.name] = own
    })
  addEnd(table, foreignKey, id)
  addEnd(target, onward.foreignKey, targetId)
  for (const { discriminator } of [links, onward]) {
    if (discriminator !== undefined) ends[discriminator.field.name] = discriminator.field.fromCell(discriminator.cell)
  }
  return [links.target.model, ends]
}

export const link = (
  operation: Operation,
  model: Any,
  name: string,
  id: unknown,
  targetId: unknown
): Task<boolean, RowError> => {
  const [through, ends] = linkOf(model, name, id, targetId)
  return Effect.map(findOrCreate(operation, through, ends, { on: Object.keys(ends) }), ({ created }) => created)
}

export const unlink = (
  operation: Operation,
  model: Any,
  name: string,
  id: unknown,
  targetId: unknown
): Task<boolean, RowError> => {
  const [through, where] = linkOf(model, name, id, targetId)
  return Effect.map(deleteMany(operation, through, { where }), (matches) => countOf(matches) > 0)
}
