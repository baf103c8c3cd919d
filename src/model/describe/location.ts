/** Models under other names, as `Model.at` makes them, and the models that their relations then lead to. */
import * as Predicate from "effect/Predicate"
import { ValidationError } from "../../errors.ts"
import { at, checkOptions, invalid, isEntries, kindOf, step } from "../problems.ts"
import { type Any, type Definition, DefinitionId, type Location } from "../shapes.ts"
import { checkIdentifier } from "./fields.ts"

type Names = readonly [schema: string | undefined, table: string]

/** A checked `Location`. Equal ones are one object, so the models that it moves refer to each other. */
export interface Move {
  /** Only models of this schema move. */
  readonly from: string | undefined
  readonly to: string | undefined
  /** The new name of each table that moves. Without it, all move and keep their names. */
  readonly tables: ReadonlyMap<string, string> | undefined
  readonly models: WeakMap<Any, Any>
}

export interface Moved {
  /** The model that was moved, which may be a moved one too. */
  readonly base: Any
  readonly move: Move
  readonly names: Names
}

/** A faulty location is kept for the model's first use, where it becomes a typed error. */
const moves = new WeakMap<Definition, Moved | ValidationError>()

/** Undefined for a model that is as it was declared. */
export const movedOf = (model: Any): Moved | undefined => {
  const moved = moves.get(model[DefinitionId])
  if (moved instanceof ValidationError) throw moved
  return moved
}

export const namesOf = (model: Any): Names => {
  const { name, options: { schema } } = model[DefinitionId]
  const dot = schema === undefined ? name.indexOf(".") : -1
  return movedOf(model)?.names ?? (dot < 0 ? [schema, name] : [name.slice(0, dot), name.slice(dot + 1)])
}

/** The table's name before any move. Encrypted values are bound to it, so that they open wherever their rows go. */
export const declaredTableName = (model: Any): string => {
  const moved = movedOf(model)
  return moved === undefined ? namesOf(model)[1] : declaredTableName(moved.base)
}

const derive = (base: Any, name: string, moved: Moved | ValidationError): Any => {
  const definition: Definition = { name, options: base[DefinitionId].options }
  moves.set(definition, moved)
  // A function, so that a class can extend it as it can any model.
  return Object.setPrototypeOf(Object.assign(function() {}, { [DefinitionId]: definition }), base)
}

/** `model` after `move`, which may leave it where it is. */
export const applyMove = (move: Move, model: Any): Any => {
  const known = move.models.get(model)
  if (known !== undefined) return known
  const [schema, table] = namesOf(model)
  const name = move.tables === undefined ? table : move.tables.get(table)
  if (schema !== move.from || name === undefined || (name === table && schema === move.to)) return model
  const moved = derive(model, move.to === undefined ? name : `${move.to}.${name}`, {
    base: model,
    move,
    names: [move.to, name]
  })
  move.models.set(model, moved)
  return moved
}

/** The model that a relation of `owner` leads to, if it was declared to lead to `target`. */
export const targetFrom = (owner: Any, target: Any): Any => {
  const moved = movedOf(owner)
  return moved === undefined ? target : applyMove(moved.move, targetFrom(moved.base, target))
}

/** Whether `other` has made every move that `owner` has. */
export const movesWith = (owner: Any, other: Any): boolean => {
  const [own, others] = [owner, other].map(movedOf)
  return own === undefined || (own.move === others?.move && movesWith(own.base, others.base))
}

/** So many locations stay ready when nothing else holds their models. */
const MOST_KEPT = 256

const recent = new Set<Move>()
const living = new Map<string, WeakRef<Move>>()
const collected = new FinalizationRegistry<string>((key) => {
  if (living.get(key)?.deref() === undefined) living.delete(key)
})

const moveOf = (from: Move["from"], to: Move["to"], tables: Array<[string, string]> | undefined): Move => {
  const key = JSON.stringify([from, to, tables?.toSorted(([a], [b]) => a < b ? -1 : 1)])
  let move = living.get(key)?.deref()
  if (move === undefined) {
    move = { from, to, tables: tables && new Map(tables), models: new WeakMap() }
    living.set(key, new WeakRef(move))
    collected.register(move, key)
  }
  recent.delete(move)
  recent.add(move)
  if (recent.size > MOST_KEPT) recent.delete(recent.values().next().value!)
  return move
}

const OPTIONS = ["schema", "table", "tables"] as const

/** An option that is given as undefined is refused, or a lost name would lead to the model's own table. */
const checkedMove = (model: Any, location: Location): Move => {
  const [schema, table] = namesOf(model)
  const path = `Model.at(${model[DefinitionId].name})`
  checkOptions(path, location, OPTIONS)
  const given = OPTIONS.filter((option) => option in location)
  if (given.length === 0 || (given.includes("table") && given.includes("tables"))) {
    throw invalid(path, "give schema, or one of table and tables, or both.")
  }
  const named = (place: string, name: string | undefined): string =>
    at(path + place, () => (checkIdentifier(name!), name!))
  const to = given.includes("schema") ? named(".schema", location.schema) : schema
  if (given.includes("table")) return moveOf(schema, to, [[table, named(".table", location.table)]])
  if (!given.includes("tables")) return moveOf(schema, to, undefined)
  const { tables } = location
  if (!isEntries(tables)) throw invalid(`${path}.tables`, `expected new names by old ones, but got ${kindOf(tables)}.`)
  if (!Object.hasOwn(tables, table)) throw invalid(`${path}.tables`, `it has no new name for "${table}". Add one.`)
  return moveOf(schema, to, Object.entries(tables).map(([old, name]) => [old, named(`.tables${step(old)}`, name)]))
}

/** It never throws. What is no model is given back, for the call that gets it to refuse. */
export const modelAt = (model: Any, location: Location): Any => {
  if (!Predicate.hasProperty(model, DefinitionId)) return model
  try {
    return applyMove(checkedMove(model, location), model)
  } catch (caught) {
    if (caught instanceof ValidationError) return derive(model, model[DefinitionId].name, caught)
    throw caught
  }
}
