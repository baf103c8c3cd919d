/** A step's changes in the terms of a plan: natural keys, JSON values, and nothing secret. */
import type * as Schema from "effect/Schema"
import { documentKey } from "../../model/alias.ts"
import { MOST_DEPTH } from "../../model/depth.ts"
import {
  type BelongsTo,
  type Field,
  foreignKeysOf,
  leadsBy,
  linkFields,
  linksWithin,
  sameFields,
  type Table
} from "../../model/table.ts"
import { isSettable } from "../../sql/write/single.ts"
import type { Removal } from "../changes/cascade.ts"
import type { Change } from "../changes/changes.ts"
import type { StepChanges } from "../changes/step.ts"
import { pathOf, pathTo, Pending, type Row, type Value } from "../input/graph.ts"
import { finalValue, heldValue, keyHeld, keyNamed, valueOf, valuesOf } from "../input/values.ts"
import { keyTooDeep, type Lead, Parents } from "../stored/parents.ts"
import type { Planning } from "../stored/question.ts"
import type { Workspace } from "../stored/workspace.ts"
import { type FieldChange, headline, type PlannedChange } from "./plan.ts"
import { toJson } from "./values.ts"

/**
 * A child need not declare its parent, so the collections of the written tables count too. `Table.foreignKeys` would
 * not do: it depends on which models the process has used, and a plan must be the same in each.
 */
const linksOf = (holder: Table, written: Iterable<Table>): ReadonlyArray<BelongsTo> => {
  const links = [...holder.parents]
  for (const link of [...written].flatMap((table) => [...table.relations.values()]).flatMap(foreignKeysOf)) {
    if (link.owner !== holder || links.some(({ foreignKey }) => sameFields(foreignKey, link.foreignKey))) continue
    links.push(links.some(({ name }) => name === link.name) ? { ...link, name: link.foreignKey[0].name } : link)
  }
  return links
}

class Explainer {
  readonly parents: Parents
  private readonly linksOf: (table: Table) => ReadonlyArray<BelongsTo>
  private readonly naturalKey: (table: Table) => ReadonlyArray<Field>

  constructor(workspace: Workspace) {
    const { columns, written } = workspace.footprint
    const keys = new Map([...columns.keys()].map((table) => [table, workspace.footprint.naturalKey(table)]))
    this.naturalKey = (table) => keys.get(table)!
    const links = new Map([...columns.keys()].map((table) => [table, linksOf(table, written)]))
    this.linksOf = (table) => links.get(table)!
    this.parents = new Parents(workspace, this.linksOf, this.naturalKey)
  }

  /** `trail` holds the rows on the way here, in case natural keys name each other in a circle. */
  keyOf(row: Row, trail: ReadonlyArray<Row> = []): Record<string, Schema.Json> {
    const { table } = row.stored
    if (trail.length > MOST_DEPTH) throw keyTooDeep(table)
    const links = trail.includes(row) ? [] : this.parents.keyLinks(table)
    return Object.fromEntries(
      this.naturalKey(table).flatMap((field): Array<[string, Schema.Json]> => {
        const link = links.find((one) => linkFields(one).includes(field) && leadsBy(one, (type) => valueOf(row, type)))
        const parent = link && this.parents.find(link.target, keyNamed(row, link))
        if (parent === undefined) {
          const value = toJson(field, finalValue(row, field) as Value)
          return [[
            value === null && link && linkFields(link).length === 1 ? documentKey(link) : documentKey(field),
            value
          ]]
        }
        return Object.entries(this.keyOf(parent, [...trail, row])).map((
          [name, value]
        ) => [`${documentKey(link!)}.${name}`, value])
      })
    )
  }

  /** The links that a change writes to, outside the natural key of a new row. */
  changedLinks({ cells, row }: Change): Array<BelongsTo> {
    const { table } = row.stored
    return linksWithin(this.linksOf(table), table.fields).filter((link) =>
      linkFields(link).some((field) => field !== table.tenant && cells[field.index] !== undefined) &&
      [valueOf, heldValue].some((value) => leadsBy(link, (type) => value(row, type))) &&
      !(row.isNew && this.parents.keyLinks(table).includes(link))
    )
  }

  leads(change: Change): Array<Lead> {
    const { row } = change
    return this.changedLinks(change).flatMap((link): Array<Lead> => [
      [link.target, keyNamed(row, link)],
      [link.target, keyHeld(row, link)]
    ])
  }

  private linked({ foreignKey, target }: BelongsTo, key: ReadonlyArray<Value>): Schema.Json {
    if (key.includes(null)) return null
    const parent = this.parents.find(target, key)
    if (parent !== undefined) return this.keyOf(parent)
    return Object.fromEntries(foreignKey.map((field, i) => [documentKey(target.key[i]), toJson(field, key[i])]))
  }

  change(change: Change): PlannedChange {
    const { cells, record, row } = change
    const { table } = row.stored
    const entry = (field: string, before: () => Schema.Json, after: Schema.Json): FieldChange =>
      row.isNew ? { field, after } : { field, before: before(), after }
    const links = this.changedLinks(change)
    const shown = [
      ...(row.isNew ? this.naturalKey(table) : []),
      ...links.filter((link) => leadsBy(link, (type) => valueOf(row, type))).flatMap(linkFields)
    ]
    const fields = table.fields
      .filter((field) => cells[field.index] !== undefined && !shown.includes(field))
      .filter((field) => isSettable(table, field) || (field.marks.primaryKey && !field.marks.tenant))
      .filter((field) => !(cells[field.index] instanceof Pending && record.slots[field.index] === undefined))
      .map((field) =>
        entry(documentKey(field), () => toJson(field, heldValue(row, field)), toJson(field, cells[field.index]!))
      )
    const references = links.map((link) =>
      entry(
        documentKey(link),
        () => this.linked(link, keyHeld(row, link)),
        this.linked(link, keyNamed(row, link))
      )
    )
    return {
      action: row.isNew ? "insert" : "update",
      table: table.name,
      key: this.keyOf(row),
      path: pathOf(record),
      fields: [...fields, ...references]
    }
  }

  removal({ cause, row }: Removal): PlannedChange {
    const path = cause === undefined ? row.stored.table.name : pathTo(cause.parent, cause.relation.name)
    return { action: "delete", table: row.stored.table.name, key: this.keyOf(row), path, fields: [] }
  }
}

const leadTo = (row: Row): Lead => [row.stored.table, valuesOf(row, row.stored.table.key)]

/** The key of each row, as a plan gives it. */
export function* naturalKeys(workspace: Workspace, rows: ReadonlyArray<Row>): Planning<Array<PlannedChange["key"]>> {
  const explainer = new Explainer(workspace)
  yield* explainer.parents.load(rows.map(leadTo))
  return rows.map((row) => explainer.keyOf(row))
}

/** The same input and rows give the same list, in whatever order the database returned those. */
export function* explain(workspace: Workspace, { tables }: StepChanges): Planning<Array<PlannedChange>> {
  const explainer = new Explainer(workspace)
  const written = tables.flatMap(({ inserts, updates }) => inserts.concat(updates))
  const removed = tables.flatMap(({ removals }) => removals)
  yield* explainer.parents.load([
    ...[...written, ...removed].map(({ row }) => leadTo(row)),
    ...written.flatMap((change) => explainer.leads(change))
  ])
  const deletes = removed.map((removal) => explainer.removal(removal)).map((change) =>
    [`${headline(change)} ${change.path}`, change] as const
  )
  return [
    ...written.map((change) => explainer.change(change)),
    ...deletes.toSorted(([a], [b]) => a < b ? -1 : +(a > b)).map(([, change]) => change)
  ]
}
