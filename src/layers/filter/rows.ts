/** The `Filter` calls that give rows of a model. */
import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import type * as Option from "effect/Option"
import * as Statement from "effect/sql/Statement"
import { type ModelNotFound, QueryError, type TooManyRows } from "../../errors.ts"
import { tableOf } from "../../model/describe/describe.ts"
import { checkOptions, invalid, kindOf } from "../../model/problems.ts"
import type { Page } from "../../model/request/page.ts"
import type { Any } from "../../model/shapes.ts"
import { type Text, textOf } from "../../model/types/columnType.ts"
import { type Entity, splitLevels } from "../../sql/read/assemble.ts"
import { after, decodeCursor, encodeCursor } from "../../sql/read/cursor.ts"
import { CRITERIA, levelOf, type RawRequest, requestedLevel, SHAPE, SLICE, wholeNumber } from "../../sql/read/level.ts"
import { compileSelect, LEVEL, ROOT, TOTAL } from "../../sql/read/select.ts"
import { type Source, TRUE } from "../../sql/source.ts"
import { Draft, type Rows } from "../../sql/statement.ts"
import type { Operation, Steps, Task } from "../connection/operation.ts"
import { queryError } from "../connection/sqlErrors.ts"
import type { RowError } from "../rows/hooks.ts"
import { fetchRows, finish, notFound, read, tooManyRows } from "../rows/read.ts"
import { openStream } from "./stream.ts"

const ONE = [...CRITERIA, ...SHAPE, "lock"]
const STREAM = [...ONE, ...SLICE, "distinct"]
const MANY = [...STREAM, "maxRows"]
const FIRST = STREAM.filter((option) => option !== "limit")

const PAGE = [...CRITERIA, ...SHAPE, "orderBy", "size", "after"]

const manyAndRows = Effect.fnUntraced(
  function*(
    operation: Operation,
    model: Any,
    request: RawRequest | undefined,
    withTotal: boolean
  ): Steps<[Array<Entity>, Rows], RowError | TooManyRows> {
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

export const many = (
  operation: Operation,
  model: Any,
  request?: RawRequest
): Task<Array<Entity>, RowError | TooManyRows> =>
  Effect.map(manyAndRows(operation, model, request, false), ([items]) => items)

export const manyWithTotal = (
  operation: Operation,
  model: Any,
  request?: RawRequest
): Task<{ items: Array<Entity>; total: number }, RowError | TooManyRows> =>
  Effect.map(manyAndRows(operation, model, request, true), ([items, rows]) => ({
    items,
    total: Number(rows.findLast((row) => +row[LEVEL]! === TOTAL)![ROOT])
  }))

export const first = (operation: Operation, model: Any, request?: RawRequest): Task<Option.Option<Entity>, RowError> =>
  Effect.map(read(operation, requestedLevel(model, request, FIRST, { limit: 1 })), Arr.head)

export const stream = (operation: Operation, model: Any, request?: RawRequest): ReturnType<typeof openStream> =>
  openStream(operation, requestedLevel(model, request, STREAM))

export const one = (
  operation: Operation,
  model: Any,
  request?: RawRequest
): Task<Entity, RowError | ModelNotFound | TooManyRows> => {
  const level = requestedLevel(model, request, ONE)
  return Effect.flatMap(
    read(operation, { ...level, limit: 2 }),
    (rows): Task<Entity, ModelNotFound | TooManyRows> =>
      rows.length === 1
        ? Effect.succeed(rows[0])
        : Effect.fail(
          rows.length === 0
            ? notFound(level.table, level.where)
            : tooManyRows(level, 1, "Narrow the condition, or use first.")
        )
  )
}

export const page = Effect.fnUntraced(
  function*(operation: Operation, model: Any, request: RawRequest): Steps<Page<Entity>, RowError> {
    const table = tableOf(model)
    checkOptions(table.name, request, PAGE)
    const size = wholeNumber(`${table.name}.size`, request.size, 1)
    const sliced = levelOf(table, { limit: size + 1, ...request })
    // Across tenants, a key alone may not break a tie.
    const level = operation.caller.scope === "all" && table.tenant !== undefined
      ? { ...sliced, order: [...sliced.order, { ...sliced.order.at(-1)!, via: [], field: table.tenant }] }
      : sliced
    if (table.key.length === 0) {
      return yield* invalid(level.path, "pages need a primary key to break ties. Use many with an offset.")
    }
    const hidden = level.order.find(({ field }) => "marks" in field && field.marks.hidden)?.field
    if (hidden !== undefined) {
      return yield* invalid(
        `${level.path}.orderBy`,
        `a cursor would show the hidden ${hidden.name}. Order by another field.`
      )
    }
    const cursor = request.after === undefined || request.after === null
      ? undefined
      : decodeCursor(level, request.after)
    const condition = (draft: Draft, from: Source): string =>
      cursor === undefined ? TRUE : after(draft, from, level, cursor)
    const select = compileSelect(operation.draft(), level, { condition, withOrderValues: true })
    const rows = yield* fetchRows(operation, select)
    // The row beyond the page only tells that there is another page.
    const within = select.nested ? rows.filter((row) => +row[ROOT]! <= size) : rows.slice(0, size)
    const split = splitLevels(select, within)
    const lastValues = (): Array<Text> =>
      select.positions[0].slice(-level.order.length).map((position) => textOf(split[0].at(-1)![position]))
    const next = within.length === rows.length
      ? null
      : encodeCursor(level, lastValues())
    return { items: yield* finish(operation, select, split), next }
  }
)

const UNDEFINED_COLUMN = "42703"

/** The usual advice, to create the column, would mislead where the query has only left it out. */
const adviseColumns = <E>(error: E): E | QueryError => {
  if (!(error instanceof QueryError) || error.code !== UNDEFINED_COLUMN) return error
  const hint =
    "The query must give the tenant's column and each field that is read. Use SELECT *, or select fewer fields."
  return queryError("UndefinedObject", error.message.split(/(?<=\.) /)[0], error.query, { code: error.code, hint })
}

export const raw = (
  operation: Operation,
  model: Any,
  query: Statement.Fragment,
  request?: RawRequest
): Task<Array<Entity>, RowError> => {
  const level = requestedLevel(model, request, SHAPE, { deleted: "include" })
  if (!Statement.isFragment(query)) {
    throw invalid(level.path, `expected a query made with the sql template, but got ${kindOf(query)}.`)
  }
  const [from, parameters] = operation.sql`${query}`.compile()
  const select = compileSelect(new Draft(operation.caller, [...parameters]), level, { from })
  const read = Effect.mapError(operation.run(select.statement), adviseColumns)
  return Effect.flatMap(read, (rows) => finish(operation, select, splitLevels(select, rows)))
}
