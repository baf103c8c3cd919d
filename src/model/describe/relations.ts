/** Resolves the names in a model's relations, and refuses a relation that cannot work. */
import * as Arr from "effect/Array"
import * as Predicate from "effect/Predicate"
import { checkAlias } from "../alias.ts"
import { at, checkOptions, invalid, Refusal, step, suggest } from "../problems.ts"
import type * as Declared from "../Relation.ts"
import { type Any, DefinitionId } from "../shapes.ts"
import {
  type BelongsTo,
  type Children,
  type Field,
  type FieldPath,
  linkFields,
  type ManyToMany,
  names,
  type Pair,
  type Relation,
  type Table
} from "../table.ts"
import { writesPlainText } from "./encryption.ts"
import { checkNoRule, declaredDiscriminator, discriminatorOf } from "./polymorphic.ts"

type Resolve = (model: unknown) => Table

type Declaration =
  | Declared.Relation<"belongsTo", Any, Declared.BelongsToOptions<Any>>
  | Declared.Relation<"children" | "child", Any, Declared.ChildrenOptions<Any>>
  | Declared.Relation<"manyToMany", Any, Declared.ManyToManyOptions<Any, Any>>

const OPTIONS = {
  belongsTo: ["foreignKey", "required", "keyMapping", "onDelete", "polymorphic"],
  child: ["foreignKey", "groupingCriteria", "valueMapping", "deleteOrphans", "onDelete"],
  children: ["foreignKey", "groupingCriteria", "valueMapping", "deleteOrphans", "keyMapping", "onDelete"],
  manyToMany: ["through", "from", "to", "keyMapping", "deleteOrphans"]
}

const declarationsOf = (table: Table): ReadonlyMap<string, Declaration> =>
  new Map(Object.entries((table.model as { relations?: Record<string, Declaration> }).relations ?? {}))

const fieldOf = (table: Table, name: string | undefined): Field => {
  const field = table.field.get(name!)
  if (field !== undefined) return field
  throw new Refusal(`${table.name} has no field "${name}". ${suggest(`${name}`, table.field.keys())}`)
}

const comparable = (field: Field): Field => {
  if (field.encrypted) {
    throw new Refusal(`${field.name} is encrypted, so rows cannot be found by it. Use another field.`)
  }
  return field
}

/** The values of a `keyMapping` stand in results, exports, plans and the paths of errors. */
const mappable = (field: Field): Field => {
  if (field.marks.hidden) throw new Refusal(`keyMapping would show the hidden ${field.name}. Use another field.`)
  return comparable(field)
}

const foreignKeyOf = (holder: Table, given: string | ReadonlyArray<string>, target: Table): ReadonlyArray<Field> => {
  const listed = Arr.ensure(given).map((name) => comparable(fieldOf(holder, name)))
  const fields = listed.length > target.key.length ? listed.filter((field) => field !== holder.tenant) : listed
  if (fields.length !== target.key.length || fields.length === 0) {
    throw new Refusal(`the primary key of ${target.name} is (${names(target.key)}). Name one field for each part.`)
  }
  return fields
}

const RULES = ["cascade", "restrict", "setNull", "setDefault"]

const checkRule = (rule: Declared.OnDelete | undefined, foreignKey: ReadonlyArray<Field> | undefined): void => {
  if (rule === undefined) return
  if (!RULES.includes(rule)) throw new Refusal(`onDelete cannot be "${rule}". ${suggest(`${rule}`, RULES)}`)
  if (foreignKey === undefined) throw new Refusal("onDelete is a rule of a foreign key. Give foreignKey, or remove it.")
  if (rule !== "setNull" && rule !== "setDefault") return
  const cleared = foreignKey.filter((field) => !field.marks.tenant)
  if (cleared.length === 0) throw new Refusal(`onDelete "${rule}" would change the tenant. Use another rule.`)
  const stuck = cleared.find((field) => !field.nullable && (rule === "setNull" || field.marks.default === undefined))
  if (stuck !== undefined) {
    throw new Refusal(`onDelete "${rule}" would put null in ${stuck.name}. Wrap it in Schema.NullOr.`)
  }
}

const belongsTo = (name: string, owner: Table, target: Table, options: Declared.BelongsToOptions<Any>): BelongsTo => {
  const foreignKey = foreignKeyOf(owner, options.foreignKey, target)
  checkRule(options.onDelete, foreignKey)
  const relation: BelongsTo = {
    kind: "belongsTo",
    name,
    owner,
    target,
    foreignKey,
    required: options.required === true,
    keyMapping: options.keyMapping === undefined ? undefined : mappable(fieldOf(target, options.keyMapping)),
    onDelete: options.onDelete
  }
  // A reference that named no row would leave the old key beside the new type.
  return options.polymorphic === undefined
    ? relation
    : { ...relation, required: true, discriminator: discriminatorOf(relation, options.polymorphic) }
}

const pathOf = (table: Table, path: string): FieldPath => {
  const [head, ...rest] = path.split(".")
  if (rest.length === 0 || table.field.has(path)) return { via: [], field: fieldOf(table, path) }
  const relation = table.parents.find((parent) => parent.name === head)
  if (relation === undefined) {
    const known = table.parents.map((parent) => parent.name)
    throw new Refusal(`${table.name} has no belongsTo relation "${head}". ${suggest(head, known)}`)
  }
  const { field, via } = pathOf(relation.target, rest.join("."))
  return { via: [relation, ...via], field }
}

const pairsOf = (owner: Table, target: Table, mapping: Partial<Record<string, string>> = {}): ReadonlyArray<Pair> =>
  Object.entries(mapping).map(([path, name]) => ({ near: fieldOf(owner, name), far: pathOf(target, path) }))

const children = (
  kind: Children["kind"],
  name: string,
  owner: Table,
  target: Table,
  options: Declared.ChildrenOptions<Any>
): Children => {
  const grouping = pairsOf(owner, target, options.groupingCriteria)
  if ((options.foreignKey === undefined) === (grouping.length === 0)) {
    throw new Refusal("give either foreignKey or groupingCriteria.")
  }
  const foreignKey = options.foreignKey === undefined ? undefined : foreignKeyOf(target, options.foreignKey, owner)
  const { onDelete } = options
  checkRule(onDelete, foreignKey)
  const keyMapping = options.keyMapping === undefined ? undefined : pathOf(target, options.keyMapping)
  const valueMapping = pairsOf(owner, target, options.valueMapping)
  for (const { far, near } of grouping) [near, far.field].forEach(comparable)
  if (keyMapping !== undefined) mappable(keyMapping.field)
  for (const { far, near } of valueMapping) {
    if (near.encrypted && !far.field.encrypted) {
      throw new Refusal(`valueMapping would store the encrypted ${near.name} in the clear. Encrypt ${far.field.name}.`)
    }
    if (near.encrypted && !writesPlainText(near) && writesPlainText(far.field)) {
      throw new Refusal(
        `valueMapping would store the encrypted ${near.name} in the clear. Give ${far.field.name} plainText: "read".`
      )
    }
    if (near.marks.hidden && !far.field.marks.hidden) {
      throw new Refusal(`valueMapping would show the hidden ${near.name}. Mark ${far.field.name} as hidden too.`)
    }
    if (near.managed || near.marks.version || far.field.managed || far.field.marks.version) {
      throw new Refusal(`valueMapping cannot copy ${near.name} to ${far.field.name}: the library sets one of them.`)
    }
  }
  const pairs = foreignKey?.map((field, index) => ({ near: owner.key[index], far: { via: [], field } })) ?? grouping
  const deleteOrphans = options.deleteOrphans === true
  const discriminator = foreignKey && declaredDiscriminator(target, foreignKey, owner)
  if (discriminator !== undefined) checkNoRule(onDelete)
  return {
    kind,
    name,
    owner,
    target,
    foreignKey,
    discriminator,
    pairs,
    keyMapping,
    valueMapping,
    deleteOrphans,
    onDelete
  }
}

const manyToMany = (
  name: string,
  owner: Table,
  target: Table,
  link: Table,
  { deleteOrphans = false, from, keyMapping, to }: Declared.ManyToManyOptions<Any, Any>
): ManyToMany => {
  const links = children("children", name, owner, link, { foreignKey: from, deleteOrphans })
  const plain = belongsTo(name, link, target, { foreignKey: to, required: true, ...keyMapping && { keyMapping } })
  const onward = { ...plain, discriminator: declaredDiscriminator(link, plain.foreignKey, target) }
  const ends = Arr.union(links.discriminator?.fields ?? links.foreignKey!, linkFields(onward))
  return { kind: "manyToMany", name, owner, target, links, onward, ends }
}

/** The command loads models with no type check, so a model can stand where its thunk should. */
const modelOf = (thunk: () => unknown): unknown => {
  if (typeof thunk === "function" && !Predicate.hasProperty(thunk, DefinitionId)) return thunk()
  throw new Refusal("expected a function that gives the model, such as () => Ship.")
}

const describe = (name: string, owner: Table, declaration: Declaration, resolve: Resolve): Relation => {
  const path = `${owner.name}.relations${step(name)}`
  if (!Predicate.hasProperty(declaration, "kind") || !Object.hasOwn(OPTIONS, declaration.kind)) {
    throw invalid(path, "expected a relation. Make it with one of the functions in Relation.")
  }
  if (owner.field.has(name)) throw invalid(path, "a field has the same name. Rename one of the two.")
  checkOptions(path, declaration.options, [...OPTIONS[declaration.kind], "alias"])
  const aliased = owner.fields.find(({ marks }) => marks.alias === name)
  if (aliased !== undefined) throw invalid(path, `its name is the alias of ${aliased.name}. Change one.`)
  const relation = at(path, (): Relation => {
    const target = resolve(modelOf(declaration.target))
    switch (declaration.kind) {
      case "belongsTo":
        return belongsTo(name, owner, target, declaration.options)
      case "manyToMany":
        return manyToMany(name, owner, target, resolve(modelOf(declaration.options.through)), declaration.options)
      default:
        return children(declaration.kind, name, owner, target, declaration.options)
    }
  })
  const { alias } = declaration.options
  if (alias === undefined) return relation
  at(path, () =>
    checkAlias(name, alias, [
      ...owner.fields.map((field) => [field.name, field.marks.alias] as const),
      ...Array.from(declarationsOf(owner), ([other, declared]) => [other, declared?.options?.alias] as const)
    ]))
  return { ...relation, alias }
}

/** The `belongsTo` relations, or all the others, whose paths go through those and so must wait for them. */
export const describeRelations = (owner: Table, parents: boolean, resolve: Resolve): ReadonlyArray<Relation> =>
  [...declarationsOf(owner)]
    .filter(([, declaration]) => (declaration?.kind === "belongsTo") === parents)
    .map(([name, declaration]) => describe(name, owner, declaration, resolve))
