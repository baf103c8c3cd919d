/**
 * The collections that lead to each model, noted as they are declared. A child need not declare its parent, and its
 * writes must check that foreign key even if the process has never used the parent.
 *
 * A class does not make itself known when it is defined; only the result of `Model.table` that it extends does. So a
 * collection is guessed to be that of the last such result, until its own class turns up. A wrong guess must refuse no
 * valid write.
 */
import * as Predicate from "effect/Predicate"
import { type Any, DefinitionId } from "../shapes.ts"
import type { BelongsTo } from "../table.ts"

export interface Declared {
  readonly kind: string
  readonly target: () => unknown
  readonly options: unknown
}

interface Noted {
  readonly relation: Declared
  readonly base: Any
}

let lastBase: Any | undefined
let pending: Array<Noted> = []
const classes = new WeakMap<object, Any>()
const incoming = new WeakMap<object, Array<Noted>>()

export const noteBase = <M extends Any>(base: M): M => lastBase = base

export const noteRelation = <R extends Declared>(relation: R): R => {
  if (lastBase !== undefined) pending.push({ relation, base: lastBase })
  return relation
}

export const noteClass = (model: Any): void => {
  if (Object.hasOwn(model, "relations")) classes.set(model[DefinitionId], model)
}

const file = (noted: Noted): void => {
  const { kind, options, target } = noted.relation
  const [far, link] = [target, Predicate.hasProperty(options, "through") ? options.through : undefined]
    .map((thunk): unknown => typeof thunk === "function" && !(DefinitionId in thunk) ? thunk() : undefined)
  for (const model of [far, link]) if (Predicate.hasProperty(model, DefinitionId)) noteClass(model as Any)
  const holder = kind === "belongsTo" ? undefined : link ?? far
  if (Predicate.isObjectKeyword(holder)) incoming.set(holder, [...incoming.get(holder) ?? [], noted])
}

/** Whether the target is defined yet. */
const isFiled = (noted: Noted): boolean => {
  try {
    file(noted)
    return true
  } catch {
    return false
  }
}

export interface Parent {
  readonly model: Any
  /** It is no class of the user's, and has only the one collection. */
  readonly standIn: boolean
}

const NONE: ReadonlyArray<Parent> = []

/** The models with a collection whose foreign key is in `model`. Each is given once. */
export const takeParents = (model: Any): ReadonlyArray<Parent> => {
  if (pending.length > 0) pending = pending.filter((noted) => !isFiled(noted))
  const all = incoming.get(model)
  if (all === undefined) return NONE
  incoming.delete(model)
  return all.map(({ base, relation }): Parent => {
    const known = classes.get(base[DefinitionId])
    return known === undefined
      ? { model: Object.create(base, { relations: { value: { "~children": relation } } }), standIn: true }
      : { model: known, standIn: false }
  })
}

const lettersOf = (name: string): string => name.toLowerCase().replace(/[^a-z\d]/g, "")

/** Whether the column is named after the table, as `shelf_id` is after `shelf` or `shelves`. */
const isNamedAfter = (column: string, table: string): boolean => {
  const stem = lettersOf(column).replace(/id$/, "")
  return [stem, `${stem}s`, `${stem}es`, stem.replace(/y$/, "ies"), stem.replace(/fe?$/, "ves")].includes(
    lettersOf(table)
  )
}

/**
 * The key to a stand-in, as far as it can be trusted: wholly if its name agrees. If not, a UUID that turns up in the
 * guessed table is still no accident, where another value could be.
 */
export const weighGuess = (key: BelongsTo): BelongsTo | undefined => {
  const { foreignKey, owner, target } = key
  if (target.sql === owner.sql || foreignKey.some(({ type }, i) => type.kind !== target.key[i].type.kind)) {
    return undefined
  }
  if (foreignKey.length === 1 && isNamedAfter(foreignKey[0].column, target.tableName)) return key
  const areUuids = [...foreignKey, ...target.key].every(({ type }) => type.sql === "uuid")
  return areUuids && target.tenant !== undefined ? { ...key, doubtful: true } : undefined
}
