/** How a table's indexes differ from the desired ones. One that was made by hand is kept, and serves if it can. */
import { type Field, names, type Table } from "../../model/table.ts"
import { createIndex, MARK } from "../ddl.ts"
import {
  type DesiredIndex,
  type DesiredTable,
  plainIndex,
  type Search,
  SEARCH_METHODS,
  startsWith
} from "../desired.ts"
import type { StoredIndex } from "../inspected.ts"
import { beside, claimName } from "../names.ts"
import {
  changing,
  type Comparison,
  type Difference,
  type Drift,
  found,
  mentions,
  sameColumns,
  type Step,
  steps
} from "./difference.ts"

/** `leaving` are indexes that are dropped first. A mend runs by itself, so it drops the one whose name it takes. */
export const addIndex = (
  { taken }: Comparison,
  table: Table,
  index: DesiredIndex,
  leaving: ReadonlyArray<StoredIndex> = []
): Difference => {
  const name = claimName(taken, table, index.fields, index.unique ? "key" : "idx")
  const add = steps("keys", ...createIndex(table, index, name))
  return { steps: add, mend: [...dropIndexes(table, leaving.filter((other) => other.name === name)), ...add] }
}

const dropIndexes = (table: Table, indexes: ReadonlyArray<StoredIndex>): Array<Step> =>
  steps("unindex", ...indexes.map(({ name }) => `DROP INDEX ${beside(table, name)}`))

const columnsOf = ({ keys }: StoredIndex): Array<string | null> => keys.map(({ column }) => column)

const withoutTenant = (fields: ReadonlyArray<Field>): ReadonlyArray<Field> =>
  fields.length === 1 ? fields : fields.filter((field) => !field.marks.tenant)

const leads = (fields: ReadonlyArray<Field>, index: StoredIndex): boolean =>
  fields.every((field, i) => index.keys[i]?.column === field.column)

const uses = (index: StoredIndex, columns: ReadonlyArray<string>): boolean =>
  mentions(index.predicate, columns) || index.keys.some(({ sql }) => mentions(sql, columns))

/** Whether the index narrows a search by more than the tenant. */
const serves = (index: StoredIndex, { fields }: Search): boolean => {
  const own = withoutTenant(fields)
  const [first, second] = columnsOf(index)
  const skipsTenant = own.length < fields.length && first === fields[0].column
  return index.valid && ["btree", "hash"].includes(index.method) &&
    (index.predicate === null || own.some(({ column }) => index.predicate === `(${column} IS NOT NULL)`)) &&
    own.some(({ column }) => column === (skipsTenant ? second : first))
}

const searchesText = (index: StoredIndex, { column }: Field): boolean =>
  index.valid && SEARCH_METHODS.includes(index.method) && columnsOf(index).includes(column)

const describe = (searches: ReadonlyArray<Search>): string =>
  searches.map(({ fields, what }) => `the ${what} (${names(withoutTenant(fields))})`).join(" or ")

export const compareIndexes = (comparison: Comparison, desired: DesiredTable, drift: Drift): Array<Difference> => {
  const { stored, table } = drift
  const samePredicate = ({ predicate }: StoredIndex, { where }: DesiredIndex): boolean =>
    predicate === null || where === undefined
      ? predicate === (where ?? null)
      : comparison.same(`(${where})`, `(${predicate})`, stored)
  const is = (index: StoredIndex, wanted: DesiredIndex): boolean =>
    index.valid && index.method === wanted.using && index.unique === wanted.unique &&
    index.nullsNotDistinct === wanted.nullsEqual && index.keys.length === wanted.fields.length &&
    leads(wanted.fields, index) && samePredicate(index, wanted)
  const standsFor = (index: StoredIndex, wanted: DesiredIndex): boolean =>
    wanted.forTextSearch ?
      searchesText(index, wanted.fields[0]) :
      index.valid && index.method === wanted.using &&
      [wanted.fields, withoutTenant(wanted.fields)].some((fields) =>
        wanted.unique
          ? index.unique && sameColumns(columnsOf(index), fields)
          : wanted.explicit
          ? leads(fields, index)
          : sameColumns(columnsOf(index).slice(0, fields.length), fields)
      ) && (index.predicate === null || samePredicate(index, wanted))

  const own = stored.indexes.filter(({ comment }) => comment === MARK)
  const byHand = stored.indexes.filter((index) =>
    index.comment !== MARK && !uses(index, drift.dropped) && !(drift.rekeyed && index.constraint === "primaryKey")
  )
  const matches = desired.indexes.map((wanted) => own.find((index) => is(index, wanted)))
  const unwanted = own.filter((index) => !matches.includes(index) || uses(index, changing(drift)))
  for (const { name } of unwanted) comparison.taken.delete(beside(table, name))
  const differences: Array<Difference> = [
    { steps: dropIndexes(table, unwanted) },
    // These go with a computed column that is added again.
    {
      steps: byHand.filter((index) => index.constraint === null && uses(index, drift.recomputed))
        .flatMap(({ definition }) => steps("keys", definition))
    }
  ]

  for (const wanted of table.deletedAt === undefined ? [] : desired.indexes) {
    const whole = byHand.find((index) =>
      index.predicate === null && index.constraint !== "primaryKey" && standsFor(index, wanted)
    )
    if (!wanted.unique || wanted.where === undefined || whole === undefined) continue
    const message = `the unique index ${whole.name} counts soft-deleted rows, so their values cannot be used again. ` +
      `Replace it by one WHERE ${wanted.where}.`
    differences.push({ steps: [], finding: found("warning", table, message) })
  }

  let unserved = desired.searches.filter((search) => !stored.indexes.some((index) => serves(index, search)))
  desired.indexes.forEach((wanted, i) => {
    const match = matches[i]
    if (match === undefined ? byHand.some((index) => standsFor(index, wanted)) : !unwanted.includes(match)) return
    const served = wanted.where !== undefined || wanted.using !== "btree"
      ? []
      : unserved.filter(({ fields }) => startsWith(wanted.fields, fields))
    unserved = unserved.filter((search) => !served.includes(search))
    const message = served.length > 0
      ? `no index serves ${describe(served)}.`
      : wanted.forTextSearch && match === undefined
      ? `no GIN index serves a search of ${names(wanted.fields)}.`
      : wanted.explicit && match === undefined
      ? `the ${wanted.unique ? "unique " : ""}index on (${names(withoutTenant(wanted.fields))}) does not exist.`
      : undefined
    const finding = message === undefined ? undefined : found("warning", table, message)
    differences.push({ ...addIndex(comparison, table, wanted, unwanted), finding })
  })
  for (const search of drift.rekeyed ? [] : unserved) {
    const finding = found("warning", table, `no index serves ${describe([search])}.`)
    differences.push({ ...addIndex(comparison, table, plainIndex(search.fields), unwanted), steps: [], finding })
  }
  return differences
}
