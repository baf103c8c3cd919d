/** How an export of many models divides the rows among them, so that each row is in one place. */
import { tableOf } from "../../model/describe/describe.ts"
import { originalOf, verbatimOf } from "../../model/describe/verbatim.ts"
import { groupBy } from "../../model/groupBy.ts"
import { Problems } from "../../model/problems.ts"
import {
  type BelongsTo,
  type Children,
  foreignKeysOf,
  type ManyToMany,
  sameFields,
  sharesRows,
  type Table
} from "../../model/table.ts"
import type { Caller } from "../../sql/statement.ts"
import { type Choices, exportedFields, isOwned } from "./shape.ts"
import type { ExportWarning } from "./warnings.ts"

export interface Part {
  readonly table: Table
  /** The model of its records. */
  readonly exportedAs: Table
  /** All the rows that it may export are in other models' records. */
  readonly nestedOnly: boolean
}

export interface Division {
  /** Each comes after those whose records may hold its rows. */
  readonly parts: ReadonlyArray<Part>
  readonly choices: Choices
  readonly warnings: ReadonlyArray<ExportWarning>
}

const collectionsOf = ({ relations }: Table): Array<Children | ManyToMany> =>
  [...relations.values()].filter((relation) => relation.kind !== "belongsTo")

const heldBy = (relation: Children | ManyToMany): Table =>
  relation.kind === "manyToMany" ? relation.links.target : relation.target

const reachedFrom = (tables: Iterable<Table>, next: (table: Table) => ReadonlyArray<Table>): Set<Table> => {
  const reached = new Set([...tables].flatMap(next))
  for (const table of reached) for (const other of next(table)) reached.add(other)
  return reached
}

/** One model for each table that can be deployed to. One with no tenant would export all tenants' rows. */
const choose = (given: ReadonlyArray<Table>, warnings: Array<ExportWarning>): Array<Table> =>
  Array.from(
    groupBy([...new Set(given)].filter(({ options }) => !options.readOnly), ({ sql }) => sql).values(),
    (models) => {
      const [fullest, other] = models.toSorted((a, b) =>
        +!a.tenantRoot - +!b.tenantRoot || b.fields.length - a.fields.length
      )
      const message = `it has several models, and is exported by the one with ${
        models.some(({ tenantRoot }) => !tenantRoot) && fullest.tenantRoot ? "a tenant and " : ""
      }the most fields.`
      if (other !== undefined) warnings.push({ path: fullest.name, message })
      return fullest
    }
  )

/** The tables with no tenant whose rows hang from tenants' rows, each with one such parent. */
const openTables = (keys: ReadonlyArray<BelongsTo>): Map<Table, Table> => {
  const open = new Map<Table, Table>()
  for (let size = -1; size !== open.size;) {
    size = open.size
    for (const { owner, target } of keys) {
      if (!owner.tenantRoot && !open.has(owner) && (target.tenantRoot || open.has(target))) open.set(owner, target)
    }
  }
  return open
}

const whyOpen = (parent: Table): string =>
  `it has no tenant and refers to ${parent.name}, so it may hold other tenants' rows. Give its model tenantVia.`

const verbatimDivision = (
  tables: ReadonlyArray<Table>,
  open: ReadonlyMap<Table, Table>,
  warnings: Array<ExportWarning>
): Division => {
  const problems = new Problems()
  for (const table of tables) if (open.has(table)) problems.add(table.name, whyOpen(open.get(table)!))
  problems.throwIfAny()
  const sealed = tables.filter((table) => (originalOf(table.model) ?? table).fields.some(({ encrypted }) => encrypted))
  for (const { name } of sealed) {
    warnings.push({ path: name, message: "its encrypted values go as ciphertext, which needs the same keys." })
  }
  return {
    parts: tables.map((table) => ({ table, exportedAs: tableOf(verbatimOf(table)), nestedOnly: false })),
    choices: {
      encrypted: false,
      hidden: true,
      pinned: new Set(sealed.flatMap(({ tenantRoot }) => tenantRoot?.sql ?? []))
    },
    warnings
  }
}

export const divide = (given: ReadonlyArray<Table>, caller: Caller, secrets: Choices, keepIds: boolean): Division => {
  const warnings: Array<ExportWarning> = []
  const inScope = (table: Table): boolean => caller.scope !== "shared" || !table.tenantRoot || sharesRows(table)
  const tables = choose(given.filter(inScope), warnings)
  const known = new Set([...tables, ...reachedFrom(tables, (table) => collectionsOf(table).map(heldBy))])
  // A model stands for the rows that it owns too. No other rows are exported, nor links to them.
  const meant = new Set([...tables, ...reachedFrom(tables, ({ owned }) => owned.map(({ target }) => target))])
  const isMeant = (relation: Children | ManyToMany): boolean =>
    relation.kind === "manyToMany"
      ? tables.includes(heldBy(relation)) || meant.has(relation.target)
      : meant.has(relation.target)
  const collections = [...meant].flatMap(collectionsOf).filter((relation) =>
    isMeant(relation) && inScope(heldBy(relation)) && !heldBy(relation).options.readOnly
  )
  const keys = [...known].flatMap(({ relations }) => [...relations.values()].flatMap(foreignKeysOf))
  const open = openTables(keys)
  if (keepIds) return verbatimDivision(tables, open, warnings)

  /** Whether a list of references says all that there is to say of the links. */
  const isBare = ({ ends, links: { target } }: ManyToMany): boolean =>
    !keys.some((key) => key.target === target) &&
    exportedFields(target, undefined, secrets).every((field) =>
      ends.includes(field) || (field.marks.primaryKey && !field.demanded)
    )
  const lists = new Map<Table, ManyToMany>()
  const listable = collections.filter((relation) => relation.kind === "manyToMany")
  for (const relation of listable.toSorted((a, b) => +b.links.deleteOrphans - +a.links.deleteOrphans)) {
    const link = heldBy(relation)
    // The links of a polymorphic table have several owners, each of which lists its own.
    if (!lists.has(link) && relation.ends.length === 2 && isBare(relation)) lists.set(link, relation)
  }
  const nests = (relation: Children | ManyToMany): boolean => {
    const target = heldBy(relation)
    if (!collections.includes(relation) || lists.has(target)) return lists.get(target) === relation
    if (relation.kind === "manyToMany" || relation.foreignKey === undefined) return false
    const canRefer = target.parents.some(({ foreignKey }) => sameFields(foreignKey, relation.foreignKey))
    return isOwned(relation) || !canRefer || open.has(target)
  }
  const nestedIn = (owners: Iterable<Table>): Set<Table> =>
    reachedFrom(owners, (table) => collectionsOf(table).filter(nests).map(heldBy))

  const nested = nestedIn(tables.filter((table) => !open.has(table)))
  for (const table of tables) {
    if (open.has(table) && !nested.has(table)) {
      warnings.push({ path: table.name, message: `it is not exported: ${whyOpen(open.get(table)!)}` })
    }
  }
  for (const link of new Set(listable.map(heldBy))) {
    if (tables.includes(link) || nested.has(link)) continue
    warnings.push({ path: link.name, message: "its links are not exported. Add its model to those of the export." })
  }
  // A table holds more tables than any that it holds, but for those in a circle with it.
  const holds = new Map(tables.map((table) => [table, nestedIn([table]).add(table).size]))
  const parts = tables.toSorted((a, b) => holds.get(b)! - holds.get(a)!).map((table) => ({
    table,
    exportedAs: table,
    nestedOnly: open.has(table) || (lists.has(table) && nested.has(table))
  }))
  return { parts, choices: { ...secrets, nests }, warnings }
}
