import { Schema, type Scope, type Stream } from "effect"
import { Layers, type QueryError, Topic } from "effect-picard"
import type { SqlClient } from "effect/sql/SqlClient"
import { needsOf, successOf } from "./exact.ts"

needsOf(Topic.listen(Topic.channel("jobs"))).toEqualTypeOf<SqlClient | Scope.Scope>()
successOf(Topic.listen(Topic.channel("jobs"))).toEqualTypeOf<Stream.Stream<Topic.Event<string>, QueryError>>()
Topic.publish(Topic.channel("jobs", Schema.FiniteFromString), 1)
// @ts-expect-error: with no schema, a payload is text.
Topic.publish(Topic.channel("jobs"), 1)
// @ts-expect-error: the schema must read text.
Topic.channel("jobs", Schema.Number)

Layers.postgres({ circuitBreaker: true })
Layers.postgres({ circuitBreaker: { probeInterval: "5 seconds" } })
// @ts-expect-error: the interval goes in an object.
Layers.postgres({ circuitBreaker: "5 seconds" })
