/** The statements that add and drop a constraint: at once, online, and back again. */
import { type Field, quote, type Table } from "../../model/table.ts"
import { addConstraint, alter, createIndex, dropConstraint, list, MARK } from "../ddl.ts"
import { plainIndex } from "../desired.ts"
import type { Inspected, StoredConstraint, StoredForeignKey } from "../inspected.ts"
import { beside, primaryKeyName, suffixed } from "../names.ts"
import { forcedLater, forcedNow, unforced, unforcedSteps, unforcedUndo, validation } from "./allRows.ts"
import {
  change,
  type Comparison,
  type Drift,
  type Hazard,
  orOnline,
  reversible,
  staged,
  type Step,
  step,
  storedOf
} from "./difference.ts"
import { BUILDS_INDEX, LINKS, REFUSES_NULL, REFUSES_ROWS, SCANS } from "./hazards.ts"
import { asTable, concurrently, dropConcurrently } from "./indexSteps.ts"
import { leavesOf, lookUp } from "./partitionTree.ts"

const NOT_VALID = " NOT VALID"

export const isNotValid = ({ definition }: StoredConstraint): boolean => definition.endsWith(NOT_VALID)

export interface Constraint {
  readonly name: string
  readonly definition: string
  readonly comment?: string | null
  /** The one that it replaces. If that was never validated, nor is this. */
  readonly former?: StoredConstraint | undefined
}

const validate = (table: Table, name: string) => reversible(alter(table, `VALIDATE CONSTRAINT ${quote(name)}`))

const adding = (phase: Step["phase"], table: Table, constraint: Constraint, ...hazards: ReadonlyArray<Hazard>) => {
  const { comment = MARK, definition, name } = constraint
  const [add, ...rest] = addConstraint(table, name, definition, comment)
  return [step(phase, change(add, ...hazards), dropConstraint(table, name)), ...rest.map((sql) => step(phase, sql))]
}

const notValid = (constraint: Constraint): Constraint => ({
  ...constraint,
  definition: constraint.definition + NOT_VALID
})

const restoring = (table: Table, stored: StoredConstraint & { readonly comment?: string | null }, hazard: Hazard) =>
  addConstraint(table, stored.name, stored.definition, stored.comment ?? null)
    .map((sql, i) => i === 0 && !isNotValid(stored) ? change(sql, hazard) : change(sql))

export const addFirstCheck = (table: Table, name: string, condition: string): Array<Step> =>
  adding("keys", table, { name, definition: `CHECK (${condition})` }).map((one) => ({ ...one, undo: [] }))

export const addCheck = (table: Table, check: Constraint, isNewRule: boolean): Array<Step> => {
  const refuses = isNewRule ? [REFUSES_ROWS] : []
  const unchecked = adding("keys", table, notValid(check), ...refuses)
  if (check.former !== undefined && isNotValid(check.former)) return unchecked
  return orOnline(adding("keys", table, check, SCANS, ...refuses), [
    ...staged("alter", ...unchecked),
    ...staged("check", validate(table, check.name))
  ])
}

export const dropCheck = (table: Table, check: StoredConstraint): Step =>
  step("unindex", dropConstraint(table, check.name), ...restoring(table, check, SCANS))

/** SET NOT NULL reads no row if a valid check says as much. */
export const setNotNull = (
  inspected: Inspected,
  { rekeyed, stored, table }: Drift,
  field: Field,
  mayWait: boolean
): Step => {
  const [set, drop] = ["SET", "DROP"].map((action) => alter(table, `ALTER COLUMN ${field.sql} ${action} NOT NULL`))
  const note = "This fails if a row has NULL there. Fill those first."
  const plain = step("columns", { ...change(set, SCANS, REFUSES_NULL), note }, drop)
  if (!mayWait) return plain
  const name = suffixed(field.column, "picard_not_null")
  const [add] = addConstraint(table, name, `CHECK (${field.sql} IS DISTINCT FROM NULL)${NOT_VALID}`)
  // A partition that gets its key by itself gets a NOT NULL of its own too.
  const inPartitions = (rekeyed && stored.kind === "partitioned" ? leavesOf(inspected, stored) : [])
    .filter(({ columns }) => !columns.some(({ name, notNull }) => name === field.column && notNull))
    .map((leaf) => alter(asTable(table, leaf), `ALTER COLUMN ${field.sql} DROP NOT NULL`))
  const online = [
    ...staged("alter", reversible(change(add, REFUSES_NULL), dropConstraint(table, name))),
    ...staged("check", { ...validate(table, name), note }),
    ...staged("constrain", reversible(set, drop, ...inPartitions), reversible(dropConstraint(table, name), add))
  ]
  return { ...plain, online }
}

/** Online, each table that holds rows gets a unique index first, which then becomes its key. */
export const replacePrimaryKey = (
  { inspected, taken }: Comparison,
  { stored, table }: Drift,
  fields: ReadonlyArray<Field>,
  mayWait: boolean
): Array<Step> => {
  const former = stored.primaryKey
  const name = former?.name ?? primaryKeyName(taken, table)
  const drop = former === null
    ? []
    : [step("unindex", dropConstraint(table, former.name), ...restoring(table, former, BUILDS_INDEX))]
  const add = alter(table, `ADD CONSTRAINT ${quote(name)} PRIMARY KEY ${list(fields)}`)
  const plain = step("keys", change(add, BUILDS_INDEX, REFUSES_ROWS), dropConstraint(table, name))
  if (!mayWait) return [...drop, plain]
  const isWhole = stored.kind === "table"
  const holders = leavesOf(inspected, stored).map((leaf) => {
    const holder = isWhole ? table : asTable(table, leaf)
    const index = suffixed(holder.tableName, "new_pkey")
    const [create] = createIndex(holder, { ...plainIndex(fields), unique: true }, index)
    const key = isWhole ? name : leaf.primaryKey?.name ?? primaryKeyName(taken, holder)
    return {
      build: reversible(change(concurrently(create), REFUSES_ROWS), dropConcurrently(beside(holder, index))),
      use: reversible(
        alter(holder, `ADD CONSTRAINT ${quote(key)} PRIMARY KEY USING INDEX ${quote(index)}`),
        ...isWhole ? [dropConstraint(table, name)] : [],
        change(create, BUILDS_INDEX)
      )
    }
  })
  const online = [
    ...staged("index", ...holders.map(({ build }) => build)).map((one) => ({ ...one, index: beside(table, name) })),
    ...staged(
      "constrain",
      ...drop,
      ...holders.map(({ use }) => use),
      ...isWhole ? [] : [reversible(add, dropConstraint(table, name))]
    )
  ]
  return [...drop.map((one) => ({ ...one, online: [] })), { ...plain, online }]
}

export const dropForeignKey = (inspected: Inspected, table: Table, key: StoredForeignKey): Step => {
  const forced = forcedNow(inspected, [storedOf(inspected, table), lookUp(inspected, key.target)])
  return step("unlink", dropConstraint(table, key.name), ...unforcedUndo(forced, restoring(table, key, LINKS)))
}

export const addFirstForeignKey = (table: Table, key: Constraint): Array<Step> => adding("link", table, key)

export interface Linking {
  readonly inspected: Inspected
  /** Whether the change gives the table policies. */
  readonly guarded: (table: Table) => boolean
}

/**
 * Online, it waits for the index that it needs, unless that is known to exist. A partitioned table takes no foreign key
 * that is NOT VALID, but it takes over those that its partitions have.
 */
export const addForeignKey = (
  { guarded, inspected }: Linking,
  table: Table,
  target: Table,
  key: Constraint,
  stage: "alter" | "constrain" = "constrain"
): Array<Step> => {
  const [stored, storedTarget] = [storedOf(inspected, table), storedOf(inspected, target)]
  const now = forcedNow(inspected, [stored, storedTarget])
  const later = forcedLater(inspected, [table, target], guarded)
  const atOnce = unforced(later, adding("link", table, key), (one) => step("link", one))
  if (stored === undefined) {
    const plain = unforcedSteps(now, adding("link", table, key))
    return storedTarget === undefined ? plain : orOnline(plain, staged("constrain", ...atOnce))
  }
  if (key.former !== undefined && isNotValid(key.former)) {
    return adding("link", table, notValid(key)).map((one) => ({ ...one, online: staged(stage, one) }))
  }
  const refuses = key.former === undefined ? [REFUSES_ROWS] : []
  const isWhole = stored.kind === "table"
  const holders = isWhole ? [table] : leavesOf(inspected, stored).map((leaf) => asTable(table, leaf))
  const unchecked = isWhole ? adding("link", table, notValid(key), ...refuses) : holders.map((holder) =>
    reversible(
      change(addConstraint(holder, key.name, notValid(key).definition)[0], ...refuses),
      alter(holder, `DROP CONSTRAINT IF EXISTS ${quote(key.name)}`)
    )
  )
  const validations = holders.map((holder) => validate(holder, key.name))
  return orOnline(unforcedSteps(now, adding("link", table, key, LINKS, ...refuses)), [
    ...staged(stage, ...unchecked),
    ...later.some(({ custom }) => custom)
      ? staged("validate", ...unforced(later, validations.map((one) => ({ ...one, hazards: [SCANS] })), reversible))
      : validation(later, key.name, validations),
    ...isWhole ? [] : staged("finish", ...atOnce)
  ])
}
