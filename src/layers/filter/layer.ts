import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { SqlClient } from "effect/sql/SqlClient"
import * as Statement from "effect/sql/Statement"

import { tableOf } from "../../model/describe/describe.ts"
import { checkOptions, invalid, kindOf } from "../../model/problems.ts"
import type { Page } from "../../model/request/page.ts"
import type { Any } from "../../model/shapes.ts"
import { type Text, textOf } from "../../model/types/columnType.ts"
import { Filter } from "../../services/Filter.ts"
import { compileAggregate } from "../../sql/read/aggregate.ts"
import { decodeRows, type Entity, splitLevels } from "../../sql/read/assemble.ts"
import { after, decodeCursor, encodeCursor } from "../../sql/read/cursor.ts"
import { rowsFragment } from "../../sql/read/fragment.ts"
import {
  CRITERIA,
  type Level,
  levelOf,
  type RawRequest,
  requestedLevel,
  SHAPE,
  SLICE,
  wholeNumber
} from "../../sql/read/level.ts"
import { compileSelect, LEVEL, matches, ROOT, TOTAL } from "../../sql/read/select.ts"
import { type Source, TRUE } from "../../sql/source.ts"
import { Draft, type Rows } from "../../sql/statement.ts"
import {
  methods,
  type Operation,
  Previewed,
  Previewing,
  type Steps,
  streamMethod,
  type Task
} from "../connection/operation.ts"
import { fetchRows, finish, notFound, read, tooManyRows } from "../rows/read.ts"
import { byId } from "./byId.ts"
import { openStream } from "./stream.ts"

const ONE = [...CRITERIA, ...SHAPE, "lock"]
const STREAM = [...ONE, ...SLICE, "distinct"]
const MANY = [...STREAM, "maxRows"]
const FIRST = STREAM.filter((option) => option !== "limit")

const PAGE = [...CRITERIA, ...SHAPE, "orderBy", "size", "after"]
const COUNT = [...CRITERIA, "distinct"]

const many = Effect.fnUntraced(
  function*(
    operation: Operation,
    model: Any,
    request: RawRequest | undefined,
    withTotal: boolean
  ): Steps<[Array<Entity>, Rows]> {
    const level = requestedLevel(model, request, MANY)
    const cap = request?.maxRows === undefined ? undefined : wholeNumber(`${level.path}.maxRows`, request.maxRows)
    // One row more than the cap is enough to know that there are too many.
    const limited = cap === undefined ? level : { ...level, limit: Math.min(level.limit ?? Infinity, cap + 1) }
    const select = compileSelect(operation.draft(), limited, { withTotal })
    const rows = yield* fetchRows(operation, select)
    const split = splitLevels(select, rows)
    if (cap !== undefined && split[0].length > cap) {
      return yield* tooManyRows(level, cap, "Narrow the condition, raise maxRows, or use page or stream.")
    }
    return [yield* finish(operation, select, split), rows]
  }
)

const one = (operation: Operation, model: Any, request?: RawRequest): Task<Entity> => {
  const level = requestedLevel(model, request, ONE)
  return Effect.flatMap(read(operation, { ...level, limit: 2 }), (rows): Task<Entity> =>
    rows.length === 1
      ? Effect.succeed(rows[0])
      : Effect.fail(
        rows.length === 0
          ? notFound(level.table, level.where)
          : tooManyRows(level, 1, "Narrow the condition, or use first.")
      ))
}

const page = Effect.fnUntraced(function*(operation: Operation, model: Any, request: RawRequest): Steps<Page<Entity>> {
  const table = tableOf(model)
  checkOptions(table.name, request, PAGE)
  const size = wholeNumber(`${table.name}.size`, request.size, 1)
  const level = levelOf(table, { ...request, limit: size + 1 })
  if (table.key.length === 0) {
    return yield* invalid(level.path, "pages need a primary key to break ties. Use many with an offset.")
  }
  const cursor = request.after === undefined || request.after === null ? undefined : decodeCursor(level, request.after)
  const condition = (draft: Draft, from: Source): string =>
    cursor === undefined ? TRUE : after(draft, from, level, cursor)
  const select = compileSelect(operation.draft(), level, { condition, withOrderValues: true })
  const rows = yield* fetchRows(operation, select)
  // The row beyond the page only tells that there is another page.
  const within = select.nested ? rows.filter((row) => +row[ROOT]! <= size) : rows.slice(0, size)
  const split = splitLevels(select, within)
  const lastValues = (): Array<Text> =>
    select.positions[0].slice(level.fields.length).map((position) => textOf(split[0].at(-1)![position]))
  const next = within.length === rows.length
    ? null
    : encodeCursor(level, lastValues())
  return { items: yield* finish(operation, select, split), next }
})

/** The first cell of a query that `wrap` builds around the FROM and WHERE of the matches. */
const figure = (
  operation: Operation,
  level: Level,
  wrap: (matches: string) => string,
  planned = false
): Task<string> => {
  const draft = operation.draft()
  const statement = draft.batchable(wrap(matches(draft, level)))
  return Effect.map(operation.run(planned ? { ...statement, bulk: true } : statement), (rows) => rows[0][0] as string)
}

const raw = (
  operation: Operation,
  model: Any,
  query: Statement.Fragment,
  request?: RawRequest
): Task<Array<Entity>> => {
  const level = requestedLevel(model, request, SHAPE, { deleted: "include" })
  if (!Statement.isFragment(query)) {
    throw invalid(level.path, `expected a query made with the sql template, but got ${kindOf(query)}.`)
  }
  const [from, parameters] = operation.sql`${query}`.compile()
  const select = compileSelect(new Draft(operation.caller, [...parameters]), level, { from })
  return Effect.flatMap(operation.run(select.statement), (rows) => finish(operation, select, splitLevels(select, rows)))
}

const toSql: Filter["Service"]["toSql"] = (call) =>
  call.pipe(
    Effect.andThen(
      Effect.suspend(() =>
        Effect.fail(invalid("toSql", "the effect ran no statement. Give it one call of Filter or Store."))
      )
    ),
    Effect.catchDefect((defect) =>
      defect instanceof Previewed
        ? Effect.succeed({ text: defect.statement.text, parameters: defect.statement.parameters })
        : Effect.die(defect)
    ),
    Effect.provideService(Previewing, true),
    Effect.withTracerEnabled(false)
  )

const make = (sql: SqlClient): Filter["Service"] => ({
  ...methods(sql, "Filter", {
    many: (operation, model: Any, request?: RawRequest) =>
      Effect.map(many(operation, model, request, false), ([items]) => items),
    manyWithTotal: (operation, model: Any, request?: RawRequest) =>
      Effect.map(many(operation, model, request, true), ([items, rows]) => ({
        items,
        total: Number(rows.findLast((row) => +row[LEVEL]! === TOTAL)![ROOT])
      })),
    one,
    first: (operation, model: Any, request?: RawRequest) =>
      Effect.map(read(operation, requestedLevel(model, request, FIRST, { limit: 1 })), Arr.head),
    byId,
    page,
    count: (operation, model: Any, request?: RawRequest) =>
      Effect.map(
        figure(operation, requestedLevel(model, request, COUNT), (rows) => `SELECT count(*)::text ${rows}`),
        Number
      ),
    estimate: (operation, model: Any, request?: RawRequest) =>
      Effect.map(
        figure(
          operation,
          requestedLevel(model, request, CRITERIA),
          (rows) => `EXPLAIN (FORMAT YAML) SELECT ${rows}`,
          true
        ),
        (plan) => Number(/^ {4}Plan Rows: (\d+)/m.exec(plan)![1])
      ),
    exists: (operation, model: Any, request?: RawRequest) =>
      Effect.map(
        figure(operation, requestedLevel(model, request, CRITERIA), (rows) => `SELECT EXISTS (SELECT ${rows})::text`),
        (found) => found === "true"
      ),
    aggregate: (operation, model: Any, request: RawRequest) => {
      const table = tableOf(model)
      const { figures, statement } = compileAggregate(operation.draft(), table, request)
      return Effect.map(operation.run(statement), (rows) => decodeRows(table, figures, rows))
    },
    fragment: (operation, model: Any, request?: RawRequest) =>
      Effect.succeed(rowsFragment(operation.caller, requestedLevel(model, request, CRITERIA)))
  }, "repeatable"),
  // The caller's own SQL could do anything, so it is never run twice.
  ...methods(sql, "Filter", { raw }, "read"),
  stream: streamMethod(
    sql,
    "Filter.stream",
    (operation, model: Any, request?: RawRequest) => openStream(operation, requestedLevel(model, request, STREAM)),
    "repeatable"
  ),
  toSql
})

/** `Filter` alone, to combine with stubs of the other services. */
export const layer: Layer.Layer<Filter, never, SqlClient> = Layer.effect(Filter, SqlClient.useSync(make))
