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
