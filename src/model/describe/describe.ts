import * as Predicate from "effect/Predicate"
import { ValidationError } from "../../errors.ts"
import { at, checkOptions, invalid, kindOf, Problems, Refusal } from "../problems.ts"
import { type Any, DefinitionId, type Options } from "../shapes.ts"
import {
  type BelongsTo,
  type Children,
  type Field,
  foreignKeysOf,
  quote,
  type Relation,
  sameFields,
  type Table,
  type TenantTable
} from "../table.ts"
import { checkConstraints } from "./constraints.ts"
import { checkIdentifier, describeFields } from "./fields.ts"
import { noteClass, type Parent, takeParents } from "./incoming.ts"
import { inheritingKeys } from "./inheritedKeys.ts"
import { applyMove, movedOf, namesOf, targetFrom } from "./location.ts"
import { afterMove } from "./moved.ts"
import { checkPartitions } from "./partitions.ts"
import { describeRelations } from "./relations.ts"
import { checkSharedRows, tenantRootOf, weighGuess, withTenantKey } from "./tenancy.ts"
import { originalOf, verbatimOf } from "./verbatim.ts"

const OPTIONS = [
  "schema",
  "readOnly",
  "tenantVia",
  "sharedRows",
  "unique",
  "indexes",
  "checks",
  "partitionBy",
  "partitions",
  "hooks"
]
const HOOKS = [
  "beforeInsert",
  "afterInsert",
  "beforeUpdate",
  "afterUpdate",
  "beforeDelete",
  "afterDelete",
  "afterSelect"
]

/** Whether a value is a model, as when looking through the exports of a module. */
export const isModel = (value: unknown): value is Any => Predicate.hasProperty(value, DefinitionId)

const ownedBy = (relation: Relation): ReadonlyArray<Children> => {
  const collection = relation.kind === "manyToMany" ? relation.links : relation
  return collection.kind !== "belongsTo" && collection.deleteOrphans ? [collection] : []
}

const standIns = new WeakSet<Table>()

/** A shared model's writes have no tenant in which to look for a parent that they do not declare. */
const noteForeignKey = (key: BelongsTo): void => {
  const { foreignKey, owner, target } = key
  if (owner.tenantRoot === undefined && target.tenantRoot !== undefined) return
  const held = owner.foreignKeys as Array<BelongsTo>
  const rivals = held.filter((other) => sameFields(other.foreignKey, foreignKey))
  if (standIns.has(target)) {
    const guess = rivals.length === 0 ? weighGuess(key) : undefined
    if (guess !== undefined) held.push(guess)
    return
  }
  for (const rival of rivals) if (standIns.has(rival.target)) held.splice(held.indexOf(rival), 1)
  if (!rivals.some((other) => other.target.sql === target.sql && held.includes(other))) held.push(key)
}

/** Relations are resolved on demand, since they form cycles. In an object literal, getters would slow every access. */
class Described implements Table {
  readonly model: Any
  readonly name: string
  readonly schemaName: string | undefined
  readonly tableName: string
  readonly sql: string
  readonly options: Options
  readonly hooks: Table["hooks"]
  readonly fields: ReadonlyArray<Field>
  readonly field: ReadonlyMap<string, Field>
  readonly key: ReadonlyArray<Field>
  readonly lookup: ReadonlyArray<Field>
  readonly visible: ReadonlyArray<Field>
  readonly tenant: Field | undefined
  readonly deletedAt: Field | undefined
  readonly version: Field | undefined
  /** The table of the model that `Model.at` made this one from. */
  readonly #base: Table | undefined
  readonly #inheritKeys: ((held: Array<BelongsTo>) => void) | undefined
  /** Null if there is none. */
  #tenantRoot: TenantTable | null | undefined
  #parents: ReadonlyArray<BelongsTo> | undefined
  #foreignKeys: Array<BelongsTo> | undefined
  #relations: ReadonlyMap<string, Relation> | undefined
  #owned: ReadonlyArray<Children> | undefined

  constructor(model: Any) {
    const definition = model[DefinitionId]
    const options = definition.options as Options
    checkOptions(definition.name, options, OPTIONS)
    checkOptions(`${definition.name}.hooks`, options.hooks ?? {}, HOOKS)
    const [schemaName, tableName] = namesOf(model)
    const parts = schemaName === undefined ? [tableName] : [schemaName, tableName]
    const name = parts.join(".")
    at(name, () => parts.forEach(checkIdentifier))

    const moved = movedOf(model)
    const base = this.#base = moved && resolve(moved.base)
    const original = originalOf(model)
    this.#inheritKeys = moved
      ? inheritingKeys(this, base!, (target) => resolve(applyMove(moved.move, target.model)))
      : original && inheritingKeys(this, original, (target) => resolve(verbatimOf(target)))
    const problems = new Problems()
    // The copies share their compiled codecs. A field's identity tells its table.
    const declared = base?.fields.map((field) => ({ ...field })) ??
      describeFields(name, parts.at(-1)!, model.fields, problems)
    problems.throwIfAny()
    const fields = withTenantKey(name, model, options, declared)
    const primaryKey = fields.filter((field) => field.marks.primaryKey)
    if (primaryKey.length === 0 && options.readOnly !== true) {
      throw invalid(name, "the model has no primary key. Mark a field with Field.primaryKey, or set readOnly.")
    }

    this.model = model
    this.name = name
    this.schemaName = schemaName
    this.tableName = tableName
    this.sql = parts.map(quote).join(".")
    this.options = options
    this.hooks = (options.hooks ?? {}) as Table["hooks"]
    this.fields = fields
    this.field = new Map(fields.map((field) => [field.name, field]))
    this.key = primaryKey.filter((field) => !field.marks.tenant || primaryKey.length === 1)
    this.lookup = fields.filter((field) => field.marks.lookup && !field.marks.tenant)
    this.visible = fields.some(({ marks }) => marks.hidden) ? fields.filter(({ marks }) => !marks.hidden) : fields
    this.tenant = fields.find((field) => field.marks.tenant)
    this.deletedAt = fields.find((field) => field.marks.deletedAt)
    this.version = fields.find((field) => field.marks.version)
    checkConstraints(this)
    checkPartitions(this)
    checkSharedRows(this)
  }

  readonly #resolve = (target: unknown): Table => {
    if (this.#base === undefined || !isModel(target)) return resolve(target)
    const moved = targetFrom(this.model, target)
    // A class that extends a moved model is the same table.
    return moved[DefinitionId] === this.model[DefinitionId] ? this : resolve(moved)
  }

  get tenantVia(): BelongsTo | undefined {
    const { tenantVia } = this.options
    return tenantVia === undefined ? undefined : this.parents.find(({ name }) => name === tenantVia)
  }

  get tenantRoot(): TenantTable | undefined {
    if (this.#tenantRoot === undefined) this.#tenantRoot = tenantRootOf(this) ?? null
    return this.#tenantRoot ?? undefined
  }

  get parents(): ReadonlyArray<BelongsTo> {
    return this.#parents ??= describeRelations(this, true, this.#resolve) as ReadonlyArray<BelongsTo>
  }

  get foreignKeys(): ReadonlyArray<BelongsTo> {
    this.#foreignKeys ??= [...this.parents]
    takeParents(this.model).forEach(describeParent)
    this.#inheritKeys?.(this.#foreignKeys)
    return this.#foreignKeys
  }

  get relations(): ReadonlyMap<string, Relation> {
    if (this.#relations === undefined) {
      const before = this.#base?.relations
      const all = [...this.parents, ...describeRelations(this, false, this.#resolve)]
        .map((relation) => before === undefined ? relation : afterMove(relation, before.get(relation.name), resolve))
      const keys = all.flatMap(foreignKeysOf)
      for (const { owner, target } of keys) void (owner.tenantRoot, target.tenantRoot)
      this.#relations = new Map(all.map((relation) => [relation.name, relation]))
      keys.forEach(noteForeignKey)
    }
    return this.#relations
  }

  get owned(): ReadonlyArray<Children> {
    return this.#owned ??= [...this.relations.values()].flatMap(ownedBy)
  }
}

const tables = new WeakMap<Any, Table>()

const resolve = (model: unknown): Table => {
  if (!isModel(model)) throw new Refusal(`expected a class that extends Model.table(…), but got ${kindOf(model)}.`)
  let table = tables.get(model)
  if (table === undefined) {
    noteClass(model)
    tables.set(model, table = new Described(model))
  }
  return table
}

/** Has a parent note its foreign keys. What is wrong with its definition is for its own first use to report. */
const describeParent = ({ model, standIn }: Parent): void => {
  try {
    const table = resolve(model)
    if (standIn) standIns.add(table)
    // A view may show only some of the parents.
    if (!table.options.readOnly) void table.relations
  } catch (caught) {
    if (!(caught instanceof ValidationError)) throw caught
  }
}

/** The description of a model, made once. Throws a `ValidationError` if the definition is wrong. */
export const tableOf = (model: Any): Table => {
  const table = tables.get(model) ?? at("model", () => resolve(model))
  // A wrong relation fails at the model's first use, whatever that use is.
  void table.relations
  void table.tenantRoot
  return table
}
