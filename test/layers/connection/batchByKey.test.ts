import { expect } from "@effect/vitest"
import { Effect, Schedule } from "effect"
import { Database, Filter } from "effect-picard"
import { suite } from "../../support/harness.ts"
import { Part } from "../store/support.ts"
import { add, lossy, through, withPool } from "./support.ts"

const NAMES = ["a", "b", "c", "d"]

/** Reads all at once, and gives each one's name or the reason of its error. */
const together = (parts) =>
  Filter.use((filter) =>
    Effect.forEach(
      parts,
      ({ id }) =>
        Effect.match(filter.byId(Part, id), { onSuccess: ({ name }) => name, onFailure: ({ reason }) => reason._tag }),
      { concurrency: "unbounded" }
    )
  )

suite("A statement that reads by key for several fibers", [Part], (test) => {
  test.live("is repeated once for all of them, or fails them all", function*() {
    const parts = yield* Effect.forEach(NAMES, add)
    const { cut, options, seen } = yield* lossy
    cut(/ANY/)
    expect(yield* withPool(options)(together(parts))).toEqual(["a", "Connection", "Connection", "Connection"])
    cut(/ANY/)
    expect(yield* withPool({ ...options, retryReads: Schedule.recurs(1) })(together(parts))).toEqual(NAMES)
    expect(seen()).toBe(2)
  })

  test.live("goes to the server that they chose, and reaches onQuery once", function*() {
    const parts = yield* Effect.forEach(NAMES, add)
    const servers = []
    const onQuery = ({ server, text }) => Effect.sync(() => text.includes("ANY") && servers.push(server))
    const both = Effect.all([together(parts), Database.onReplica(together(parts))], { concurrency: 2 })
    expect(yield* withPool({ onQuery, replica: {} })(both)).toEqual([NAMES, NAMES])
    expect(servers.toSorted()).toEqual(["primary", "replica"])
  })
}, through())
