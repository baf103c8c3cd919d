import * as Predicate from "effect/Predicate"
import { checkConstraints } from "./describeConstraints.ts"
import { checkIdentifier, describeFields } from "./describeFields.ts"
import { describeRelations } from "./describeRelations.ts"
import { at, checkOptions, invalid, kindOf, Problems, Refusal } from "./problems.ts"
import { type Any, DefinitionId, type Options } from "./shapes.ts"
import { type BelongsTo, type Children, foreignKeysOf, quote, type Relation, sameFields, type Table } from "./table.ts"

const OPTIONS = ["schema", "readOnly", "unique", "indexes", "checks", "hooks"]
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

const splitName = (name: string, options: Options): readonly [schema: string | undefined, table: string] => {
  const dot = options.schema === undefined ? name.indexOf(".") : -1
  return dot < 0 ? [options.schema, name] : [name.slice(0, dot), name.slice(dot + 1)]
}

const ownedBy = (relation: Relation): ReadonlyArray<Children> => {
  const collection = relation.kind === "manyToMany" ? relation.links : relation
  return collection.kind !== "belongsTo" && collection.deleteOrphans ? [collection] : []
}

const foreignKeys = new WeakMap<Table, Array<BelongsTo>>()

const foreignKeysHeldBy = (table: Table): Array<BelongsTo> => {
  if (!foreignKeys.has(table)) foreignKeys.set(table, [...table.parents])
  return foreignKeys.get(table)!
}

/** A shared model's writes have no tenant in which to look for a parent that they do not declare. */
const noteForeignKey = (key: BelongsTo): void => {
  if (key.owner.tenant === undefined && key.target.tenant !== undefined) return
  const held = foreignKeysHeldBy(key.owner)
  if (!held.some(({ foreignKey, target }) => target.sql === key.target.sql && sameFields(foreignKey, key.foreignKey))) {
    held.push(key)
  }
}

/** Relations are resolved on demand, since they form cycles. */
const build = (model: Any): Table => {
  const definition = model[DefinitionId]
  const options = definition.options as Options
  checkOptions(definition.name, options, OPTIONS)
  checkOptions(`${definition.name}.hooks`, options.hooks ?? {}, HOOKS)
  const [schemaName, tableName] = splitName(definition.name, options)
  const parts = schemaName === undefined ? [tableName] : [schemaName, tableName]
  const name = parts.join(".")
  at(name, () => parts.forEach(checkIdentifier))

  const problems = new Problems()
  const fields = describeFields(name, model.fields, problems)
  problems.throwIfAny()
  const primaryKey = fields.filter((field) => field.marks.primaryKey)
  if (primaryKey.length === 0 && options.readOnly !== true) {
    throw invalid(name, "the model has no primary key. Mark a field with Field.primaryKey, or set readOnly.")
  }

  let parents: ReadonlyArray<BelongsTo> | undefined
  let relations: ReadonlyMap<string, Relation> | undefined
  let owned: ReadonlyArray<Children> | undefined
  const table: Table = {
    model,
    name,
    schemaName,
    tableName,
    sql: parts.map(quote).join("."),
    options,
    hooks: (options.hooks ?? {}) as Table["hooks"],
    fields,
    field: new Map(fields.map((field) => [field.name, field])),

    key: primaryKey.filter((field) => !field.marks.tenant || primaryKey.length === 1),
    lookup: fields.filter((field) => field.marks.lookup && !field.marks.tenant),
    tenant: fields.find((field) => field.marks.tenant),
    deletedAt: fields.find((field) => field.marks.deletedAt),
    version: fields.find((field) => field.marks.version),
    get parents() {
      return parents ??= describeRelations(table, true, resolve) as ReadonlyArray<BelongsTo>
    },
    get foreignKeys() {
      return foreignKeysHeldBy(table)
    },
    get relations() {
      if (relations === undefined) {
        const all = [...table.parents, ...describeRelations(table, false, resolve)]
        all.flatMap(foreignKeysOf).forEach(noteForeignKey)
        relations = new Map(all.map((relation) => [relation.name, relation]))
      }
      return relations
    },
    get owned() {
      return owned ??= [...table.relations.values()].flatMap(ownedBy)
    }
  }
  checkConstraints(table)
  return table
}

const tables = new WeakMap<Any, Table>()

const resolve = (model: unknown): Table => {
  if (!isModel(model)) throw new Refusal(`expected a class that extends Model.table(…), but got ${kindOf(model)}.`)
  let table = tables.get(model)
  if (table === undefined) tables.set(model, table = build(model))
  return table
}

/** The description of a model, made once. Throws a `ValidationError` if the definition is wrong. */
export const tableOf = (model: Any): Table => {
  const table = tables.get(model) ?? at("model", () => resolve(model))
  void table.relations // a wrong relation fails at the model's first use, whatever that use is
  return table
}
