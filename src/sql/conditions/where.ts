/** Conditions on a row. Anything that cannot be compiled is an error, and never a dropped condition. */
import { groupBy } from "../../model/groupBy.ts"
import { at, invalid, isEntries, kindOf, Refusal, step } from "../../model/problems.ts"
import { Condition, type Test } from "../../model/request/condition.ts"
import { plainField } from "../../model/request/fieldNames.ts"
import { COLLECTION_HINTS, CONDITION_HINTS, hintAmong, hintFor } from "../../model/request/hints.ts"
import { type Field, isToOne, MASK, type Relation, type Table } from "../../model/table.ts"
import { type Source, TRUE } from "../source.ts"
import { type Draft, unnest } from "../statement.ts"
import {
  and,
  checkDepth,
  comparable,
  compileTest,
  isNull,
  listOf,
  logic,
  not,
  operandOf,
  or,
  type Subject
} from "./operators.ts"
import { type Chain, leadsTo } from "./relations.ts"
import { compileTemplate } from "./template.ts"

const subjectOf = (draft: Draft, from: Source, field: Field): Subject => {
  draft.binds(from.table, field)
  return { sql: from.column(field), type: field.type, marks: field.marks, toOperand: field.toOperand }
}

const tupleIn = (draft: Draft, from: Source, names: unknown, tuples: unknown): string => {
  const subjects = listOf(names).map((name) => subjectOf(draft, from, plainField(from.table, name)))
  if (subjects.length === 0) throw new Refusal("Where.tupleIn needs at least one field.")
  const rows = listOf(tuples).map(listOf).map((tuple, index) => {
    if (tuple.length !== subjects.length) throw new Refusal(`expected ${subjects.length} values.`, step(index))
    return subjects.map((subject, i) => operandOf(subject, tuple[i]))
  })
  // NULL equals nothing in SQL, so tuples are grouped by where their nulls are.
  const groups = groupBy(rows, (row) => row.map((cell) => +(cell === null)).join(""))
  return or([...groups.values()].map((group) => {
    const given = subjects.flatMap((subject, i) => group[0][i] === null ? [] : [{ ...subject, i }])
    const conditions = subjects.filter((_, i) => group[0][i] === null).map(({ sql, type }) => isNull(type, sql))
    if (given.length === 0) return and(conditions)
    const list = unnest(
      draft,
      given.map(({ i, type }) => ({ type: (type.operand ?? type).sql, cells: group.map((row) => row[i]) }))
    )
    const left = given.map(({ sql, type }) => type.asRead?.(sql) ?? comparable(type, sql))
    const right = given.map(({ type }, i) => comparable(type, list.values[i]))
    return and([...conditions, `(${left.join(", ")}) IN (SELECT ${right.join(", ")} FROM ${list.from})`])
  }))
}

/** Where a condition stands: inside how many others, and on which chain of relations. */
interface Depth {
  readonly levels: number
  readonly chain?: Chain
}

const relationCondition = (
  draft: Draft,
  from: Source,
  relation: Relation,
  value: unknown,
  path: string,
  depth: Depth
): string => {
  const { levels } = depth
  const having = (where: unknown, matching = true): string =>
    leadsTo(draft, from, relation, depth.chain, (far, chain) => {
      const condition = compileWhere(draft, far, where, path, { levels: levels + 1, chain })
      return matching ? condition : not(condition)
    })
  checkDepth(levels)
  const test = value instanceof Condition ? value["~test"] : undefined
  const combined = test &&
    logic(test, (operand) => relationCondition(draft, from, relation, operand, path, { ...depth, levels: levels + 1 }))
  if (combined !== undefined) return combined
  if (isToOne(relation)) {
    return value === null ? not(having({})) : having(test?.op === "ne" && test.operand === null ? {} : value)
  }
  if (test?.op === "some") return having(test.operand)
  if (test?.op === "none") return not(having(test.operand))
  if (test?.op === "every") return not(having(test.operand, false))
  throw new Refusal(
    hintAmong(COLLECTION_HINTS, value) ?? `${relation.name} is a collection. Use Where.some, Where.none or Where.every.`
  )
}

const rowTest = (draft: Draft, from: Source, test: Test, path: string, depth: Depth): string => {
  if (test.op === "all") return TRUE
  if (test.op === "sql") return compileTemplate(draft, test.template, from)
  if (test.op === "tupleIn") return tupleIn(draft, from, test.fields, test.operand)
  const inner = (index?: number): string => `${path}.${test.op}${index === undefined ? "" : step(index)}`
  const combined = logic(
    test,
    (operand, index) => compileWhere(draft, from, operand, inner(index), { ...depth, levels: depth.levels + 1 })
  )
  if (combined === undefined) throw new Refusal("this operator applies to a field. Write { field: Where.… }.")
  return combined
}

/** The SQL condition for `where`, whose place in the request is `path`. */
export const compileWhere = (
  draft: Draft,
  from: Source,
  where: unknown,
  path: string,
  depth: Depth = { levels: 0 }
): string =>
  at(path, () => {
    checkDepth(depth.levels)
    if (where instanceof Condition) return rowTest(draft, from, where["~test"], path, depth)
    if (!isEntries(where)) {
      throw invalid(path, `expected an object of conditions or an operator of Where, but got ${kindOf(where)}.`)
    }
    const conditions: Array<string> = []
    for (const name in where) {
      const relation = from.table.relations.get(name)
      const place = `${path}.${name}`
      const hint = relation === undefined && !from.table.field.has(name) ? hintFor(CONDITION_HINTS, name) : undefined
      if (hint !== undefined) throw invalid(place, hint)
      conditions.push(at(place, () =>
        relation === undefined
          ? compileTest(
            draft,
            subjectOf(draft, from, plainField(from.table, name, true)),
            where[name],
            depth.levels + 1
          )
          : relationCondition(draft, from, relation, where[name], place, depth)))
    }
    return and(conditions)
  })

const saysNothing = (where: unknown): boolean => {
  if (!(where instanceof Condition)) return Object.keys(where as object).length === 0
  const test = where["~test"]
  return test.op === "and" ? test.operands.every(saysNothing) : test.op === "or" && test.operands.some(saysNothing)
}

/** The condition of an update or delete, which must not take in every row by accident. */
export const compileGuardedWhere = (draft: Draft, from: Source, where: unknown): string => {
  const path = `${from.table.name}.where`
  const condition = where === undefined ? undefined : compileWhere(draft, from, where, path)
  if (condition === undefined || saysNothing(where)) {
    throw invalid(path, "the condition is empty, and would match every row. If that is meant, say Where.all.")
  }
  return condition
}

/** The names of the hidden fields of `table`, and of all that its relations lead to. */
const hiddenNames = (table: Table): Set<string> => {
  const tables = new Set([table])
  for (const { relations } of tables) for (const { target } of relations.values()) tables.add(target)
  return new Set([...tables].flatMap(({ fields }) => fields.flatMap(({ marks, name }) => marks.hidden ? [name] : [])))
}

/** A condition in a few words, for the message of an error. */
export const describeWhere = (table: Table, where: unknown): string => {
  const hidden = hiddenNames(table)
  const text = JSON.stringify(where ?? {}, (name, value) => {
    if (hidden.has(name)) return MASK
    if (typeof value === "bigint") return String(value)
    if (!(value instanceof Condition)) return value
    const { op, ...rest } = value["~test"]
    if ("fields" in rest && [rest.fields].flat().some((field) => hidden.has(field as string))) return { [op]: MASK }
    return { [op]: "operand" in rest ? rest.operand : "operands" in rest ? rest.operands : "…" }
  })
  return text.length > 200 ? `${text.slice(0, 200)}…` : text
}
