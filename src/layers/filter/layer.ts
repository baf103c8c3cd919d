import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Option from "effect/Option"
import { SqlClient } from "effect/sql/SqlClient"
import type { Fragment } from "effect/sql/Statement"
import type { ModelNotFound, QueryError, TooManyRows, ValidationError } from "../../errors.ts"
import { invalid } from "../../model/problems.ts"
import type { Page } from "../../model/request/page.ts"
import type { Any } from "../../model/shapes.ts"
import { Filter, type FilterService } from "../../services/Filter.ts"
import type { Entity } from "../../sql/read/assemble.ts"
import { rowsFragment } from "../../sql/read/fragment.ts"
import { CRITERIA, type RawRequest, requestedLevel } from "../../sql/read/level.ts"
import { asPublic, type Method, methodsOf, type StreamMethod } from "../connection/methods.ts"
import { type Operation, Previewed, Previewing } from "../connection/operation.ts"
import type { RowError } from "../rows/hooks.ts"
import { byId } from "./byId.ts"
import { aggregate, count, estimate, exists } from "./figures.ts"
import { first, many, manyWithTotal, one, page, raw, stream } from "./rows.ts"

type Failure = QueryError | ValidationError

export interface InnerFilter {
  readonly many: Method<Array<Entity>, Failure | RowError | TooManyRows>
  readonly manyWithTotal: Method<{ items: Array<Entity>; total: number }, Failure | RowError | TooManyRows>
  readonly one: Method<Entity, Failure | RowError | ModelNotFound | TooManyRows>
  readonly first: Method<Option.Option<Entity>, Failure | RowError>
  readonly byId: Method<Entity, Failure | RowError | ModelNotFound>
  readonly page: Method<Page<Entity>, Failure | RowError>
  readonly stream: StreamMethod<Entity, Failure | RowError>
  readonly count: Method<number, Failure>
  readonly estimate: Method<number, Failure>
  readonly exists: Method<boolean, Failure>
  readonly aggregate: Method<Array<Entity>, Failure>
  readonly fragment: Method<Fragment, ValidationError>
  readonly raw: Method<Array<Entity>, Failure | RowError>
  readonly toSql: FilterService["toSql"]
}

const fragment = ({ caller }: Operation, model: Any, request?: RawRequest): Effect.Effect<Fragment> =>
  Effect.succeed(rowsFragment(caller, requestedLevel(model, request, CRITERIA)))

const toSql: FilterService["toSql"] = (call) =>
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

const make = (sql: SqlClient): InnerFilter => {
  const { method, reading, streaming } = methodsOf(sql, "Filter", "repeatable")
  return {
    many: reading("many", many),
    manyWithTotal: reading("manyWithTotal", manyWithTotal),
    one: reading("one", one),
    first: reading("first", first),
    byId: reading("byId", byId),
    page: reading("page", page),
    stream: streaming("stream", stream),
    count: reading("count", count),
    estimate: reading("estimate", estimate),
    exists: reading("exists", exists),
    aggregate: reading("aggregate", aggregate),
    fragment: method("fragment", fragment),
    // The caller's own SQL could do anything, so it is never run twice.
    raw: reading("raw", raw, "read"),
    toSql
  }
}

/** `Filter` alone, to combine with stubs of the other services. */
export const layer: Layer.Layer<Filter, never, SqlClient> = Layer.effect(
  Filter,
  SqlClient.useSync((sql) => asPublic<FilterService>(make(sql)))
)
