/** A model as the rest of the library sees it: checked, and with every name resolved. */
import type * as Schema from "effect/Schema"
import type { Codec } from "./describe/codec.ts"
import type { Marks } from "./describe/marks.ts"
import { step, suggest } from "./problems.ts"
import type { OnDelete } from "./Relation.ts"
import type { Any, Hooks, Options } from "./shapes.ts"
import { type Cell, type ColumnType, type Text, textOf } from "./types/columnType.ts"

export interface Field extends Codec {
  readonly name: string
  /** Its place in `Table.fields`, and in every array of a row's cells. */
  readonly index: number
  readonly column: string
  /** The column's name, quoted. */
  readonly sql: string
  readonly schema: Schema.Top
  /** The type of its values. */
  readonly type: ColumnType
  /** The type of its column, which is text for an encrypted field. */
  readonly storedAs: ColumnType
  readonly nullable: boolean
  readonly encrypted: boolean
  /** Only the library or the database writes it; a caller's value is ignored, so that a read row can be saved. */
  readonly managed: boolean
  /** An insert must give it. */
  readonly demanded: boolean
  readonly marks: Marks
}

export interface Table {
  readonly model: Any
  /** The name for messages and reports, with its schema if the model gives one. */
  readonly name: string
  readonly schemaName: string | undefined
  readonly tableName: string
  /** The name, quoted and qualified. */
  readonly sql: string
  readonly options: Options
  readonly hooks: Hooks<Readonly<Record<string, unknown>>>
  readonly fields: ReadonlyArray<Field>
  readonly field: ReadonlyMap<string, Field>
  /** The primary key, without the tenant unless that is all of it. */
  readonly key: ReadonlyArray<Field>
  /** The natural key, without the tenant. */
  readonly lookup: ReadonlyArray<Field>
  /** The fields that are read unless a request names others. */
  readonly visible: ReadonlyArray<Field>
  readonly tenant: Field | undefined
  /** The parent whose tenant its rows have, in place of a tenant field. */
  readonly tenantVia: BelongsTo | undefined
  /** The table whose tenant field holds for its rows: itself or an ancestor. Undefined if all tenants share them. */
  readonly tenantRoot: TenantTable | undefined
  readonly deletedAt: Field | undefined
  readonly version: Field | undefined
  readonly relations: ReadonlyMap<string, Relation>
  readonly parents: ReadonlyArray<BelongsTo>
  /**
   * The foreign keys that writes check: those of `parents`, and those that only another model's collection declares.
   */
  readonly foreignKeys: ReadonlyArray<BelongsTo>
  /** The collections whose rows go when a row of this table does. */
  readonly owned: ReadonlyArray<Children>
}

export interface TenantTable extends Table {
  readonly tenant: Field
}

/** A field of a table, or of the row that a chain of references leads to. */
export interface FieldPath {
  readonly via: ReadonlyArray<BelongsTo>
  readonly field: Field
}

/** A field of the relation's own table, and what it corresponds to in the target. */
export interface Pair {
  readonly near: Field
  readonly far: FieldPath
}

interface Common {
  readonly name: string
  readonly alias?: string
  readonly owner: Table
  readonly target: Table
}

/** The field that tells to which table a polymorphic foreign key leads, and its cell for one of them. */
export interface Discriminator {
  readonly field: Field
  readonly cell: string
  /** The foreign key, and then `field`. */
  readonly fields: ReadonlyArray<Field>
}

export interface BelongsTo extends Common {
  readonly discriminator?: Discriminator | undefined
  readonly kind: "belongsTo"
  /** Corresponds to `target.key`. */
  readonly foreignKey: ReadonlyArray<Field>
  readonly required: boolean
  readonly keyMapping: Field | undefined
  /** The target is a guess, so only a value that is the key of another tenant's row there is refused. */
  readonly doubtful?: true
  readonly onDelete?: OnDelete | undefined
}

export interface Children extends Common {
  readonly discriminator?: Discriminator | undefined
  readonly kind: "children" | "child"
  /** The child's fields that correspond to `owner.key`; undefined with grouping criteria. */
  readonly foreignKey: ReadonlyArray<Field> | undefined
  /** What links a child to its parent, in either case. */
  readonly pairs: ReadonlyArray<Pair>
  readonly keyMapping: FieldPath | undefined
  readonly valueMapping: ReadonlyArray<Pair>
  readonly deleteOrphans: boolean
  readonly onDelete?: OnDelete | undefined
}

export interface ManyToMany extends Common {
  readonly kind: "manyToMany"
  /** From the owner to the link table. */
  readonly links: Children
  /** From the link table to the target. */
  readonly onward: BelongsTo
  /** The fields that identify a link. */
  readonly ends: ReadonlyArray<Field>
}

export type Relation = BelongsTo | Children | ManyToMany

/** An absent cell for each field. V8 can allocate such an array straight into old space, unlike a copy or a map. */
// oxlint-disable-next-line unicorn/no-new-array
export const emptyCells = <A>(table: Table): Array<A | undefined> => new Array(table.fields.length)

export const isToOne = (relation: Relation): boolean => relation.kind === "belongsTo" || relation.kind === "child"

/** All fields that decide which row a foreign key names. */
export const linkFields = ({ discriminator, foreignKey }: BelongsTo): ReadonlyArray<Field> =>
  discriminator?.fields ?? foreignKey

/** Whether a row's foreign key leads to the link's target, and not to another table of a polymorphic relation. */
export const leadsBy = ({ discriminator }: BelongsTo, valueOf: (field: Field) => unknown): boolean =>
  discriminator === undefined || valueOf(discriminator.field) === discriminator.cell

/** The key of the target that a row names. It is null if the row's foreign key leads elsewhere. */
export const keyBy = <A>(link: BelongsTo, valueOf: (field: Field) => A): Array<A | null> =>
  link.foreignKey.map(leadsBy(link, valueOf) ? (field) => valueOf(field) : () => null)

/** Whether the foreign key names an owner: a row whose delete takes the key's holder with it. */
export const isOwner = ({ owner, target }: BelongsTo): boolean =>
  target.owned.some((children) => children.target.sql === owner.sql)

/** Whether some of its rows may belong to no tenant, and be read by all. */
export const sharesRows = ({ tenantRoot }: Table): boolean => tenantRoot?.options.sharedRows === true

/** Whether the key may name a shared row. One that gives its row the tenant may not: the row would be shared too. */
export const mayNameShared = ({ foreignKey, owner, target }: BelongsTo): boolean =>
  sharesRows(target) &&
  !(owner.tenantVia?.target.sql === target.sql && sameFields(owner.tenantVia.foreignKey, foreignKey))

/** Whether two tenants could each have a row with one key, unless an index of the table forbids it. */
export const hasKeyWithinTenant = ({ key, tenant }: Table): boolean => tenant !== undefined && !key.includes(tenant)

/** Whether callers choose its keys, such as slugs, so that two may well choose the same. */
export const hasChosenKey = ({ key }: Table): boolean =>
  key.every(({ demanded, type }) => demanded && type.sql !== "uuid")

/** Whether the collection's rows have no tenant, and hang from a key that two tenants may well both choose. */
export const mayMixTenants = ({ foreignKey, owner, target }: Children): boolean =>
  foreignKey !== undefined && target.tenantRoot === undefined && hasKeyWithinTenant(owner) && hasChosenKey(owner)

/** `tables`, and all that their foreign keys lead to. */
export const withAncestors = (tables: Iterable<Table>): Set<Table> => {
  const all = new Set(tables)
  for (const table of all) for (const { target } of table.foreignKeys) all.add(target)
  return all
}

/** The parts of a foreign key that may be NULL. A `tenantVia` key has none, as it is demanded whatever its column allows. */
export const clearableFields = ({ foreignKey }: BelongsTo): Array<Field> =>
  foreignKey.filter((field) => field.nullable && !field.demanded)

/** A relation's foreign keys, each as the `belongsTo` that its holder has or could have. */
export const foreignKeysOf = (relation: Relation): ReadonlyArray<BelongsTo> => {
  if (relation.kind === "belongsTo") return [relation]
  if (relation.kind === "manyToMany") {
    return [...foreignKeysOf(relation.links), { ...relation.onward, name: relation.target.tableName }]
  }
  const { discriminator, foreignKey, onDelete, owner, target } = relation
  if (foreignKey === undefined) return []
  return [{
    kind: "belongsTo",
    name: owner.tableName,
    owner: target,
    target: owner,
    foreignKey,
    required: true,
    keyMapping: undefined,
    onDelete,
    discriminator
  }]
}

/** The fields that tell a row from the others in any tenant or database. */
export const naturalKeyOf = (table: Table): ReadonlyArray<Field> => table.lookup.length > 0 ? table.lookup : table.key

/** The fields that a record's `$was` may give. */
export const renamableFields = ({ lookup }: Table): Array<Field> => lookup.filter(({ marks }) => !marks.primaryKey)

/** Those of `links` whose foreign keys lie wholly within `fields`. One by the tenant alone says nothing. */
export const linksWithin = (links: ReadonlyArray<BelongsTo>, fields: ReadonlyArray<Field>): Array<BelongsTo> =>
  links.filter(({ foreignKey }) => {
    const own = foreignKey.filter((field) => !field.marks.tenant)
    return own.length > 0 && own.every((field) => fields.includes(field))
  })

export const sameFields = (a: ReadonlyArray<Field> | undefined, b: ReadonlyArray<Field> | undefined): boolean =>
  a !== undefined && a.length === b?.length && a.every((field) => b.includes(field))

export const quote = (identifier: string): string => `"${identifier.replaceAll("\"", "\"\"")}"`

export const names = (fields: ReadonlyArray<Field>): string => fields.map((field) => field.name).join(", ")

/** The message for a name that is neither a field nor, where those are allowed, a relation. */
export const noSuchField = (table: Table, name: string, relations = true): string =>
  relations || !table.relations.has(name)
    ? `${table.name} has no field "${name}". ` +
      suggest(name, [...table.field.keys(), ...(relations ? table.relations.keys() : [])])
    : `${step(name).slice(1)} is a relation of ${table.name}, and only fields go here. A deploy writes nested records.`

/** Stands in errors for the value of a hidden field. */
export const MASK = "(hidden)"

/** Key cells by field name, as errors carry them. */
export const keyRecord = (
  fields: ReadonlyArray<Field>,
  cells: ReadonlyArray<Cell>,
  nameOf = (field: Field): string => field.name
): Record<string, Text> =>
  Object.fromEntries(fields.map((field, index) => [nameOf(field), field.marks.hidden ? MASK : textOf(cells[index])]))

/** Such as `name "Aurora" and class null`. */
export const describeKey = (key: Readonly<Record<string, Cell>>): string =>
  Object.entries(key).map(([name, cell]) => `${name} ${JSON.stringify(cell)}`).join(" and ")
