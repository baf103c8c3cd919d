/** How a table's indexes differ from the desired ones. One that was made by hand is kept, and serves if it can. */
import { type Field, names, type Table } from "../../model/table.ts"
import { MARK } from "../ddl.ts"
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
  step
} from "./difference.ts"
import { addIndexSteps, dropIndex, dropIndexLater, restoreIndex } from "./indexSteps.ts"

/**
 * `leaving` are indexes that are dropped first. A mend runs by itself, so it drops the one whose name it takes. Unless
 * it `mayWait`, even an online change builds it at once. `former` is the same index, if it is only built again.
 */
export const addIndex = (
  comparison: Comparison,
  table: Table,
  index: DesiredIndex,
  leaving: ReadonlyArray<StoredIndex> = [],
  mayWait = true,
  former?: StoredIndex
): Difference => {
  const name = claimName(comparison.taken, table, index.fields, index.unique ? "key" : "idx")
  const add = addIndexSteps(comparison, table, index, name, mayWait, former)
  const drops = leaving.filter((other) => other.name === name).map((other) => dropIndex(table, other))
  return { steps: add, mend: [...drops, ...add] }
}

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
  const rewritten = changing(drift).filter((name) => !drift.relabeled.includes(name) || drift.recomputed.includes(name))
  const isInTheWay = (index: StoredIndex): boolean => uses(index, rewritten) || mentions(index.predicate, drift.retyped)
  const unwanted = own.filter((index) => !matches.includes(index) || isInTheWay(index))
  for (const { name } of unwanted) comparison.taken.delete(beside(table, name))
  const differences: Array<Difference> = [
    // These go with a computed column that is added again.
    {
      steps: byHand.filter((index) => index.constraint === null && uses(index, drift.recomputed))
        .flatMap((index) => [
          dropIndex(table, index),
          ...restoreIndex(table, index).map((statement, i) =>
            step("keys", statement, ...i === 0 ? [dropIndex(table, index).sql] : [])
          )
        ])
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
    // Values would not be kept unique between the drop and the build.
    const mayWait = !(wanted.unique && match !== undefined)
    differences.push({ ...addIndex(comparison, table, wanted, unwanted, mayWait, match), finding })
  })
  for (const search of drift.rekeyed ? [] : unserved) {
    const finding = found("warning", table, `no index serves ${describe([search])}.`)
    differences.push({ ...addIndex(comparison, table, plainIndex(search.fields), unwanted), steps: [], finding })
  }
  const drops = unwanted.map((index) =>
    isInTheWay(index) ? dropIndex(table, index) : dropIndexLater(comparison, table, index)
  )
  return [{ steps: drops }, ...differences]
}
