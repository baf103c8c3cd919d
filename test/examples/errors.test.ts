import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import * as Testing from "effect-picard/testing"
import { TestConsole } from "effect/testing"
import { tour } from "../../examples/errors/tour.ts"
import { query } from "../support/harness.ts"

it.effect("the errors example names each failure, and keeps only the transfers that went through", () =>
  Effect.gen(function*() {
    yield* tour
    expect(yield* TestConsole.logLines).toEqual([
      "opened: true, false, true",
      "30 from shop to mill: done",
      "500 from shop to mill: shop has too little",
      "10 from farm to mill: no such account",
      "0.5 from shop to mill: invalid account.set.balance",
      "mill has 30, shop has 70",
      "20 from mill to shop: done",
      "20 from mill to shop: mill has too little",
      "mill has 10, shop has 90"
    ])
    expect(yield* query("SELECT balance FROM account ORDER BY owner")).toEqual([{ balance: 10 }, { balance: 90 }])
  }).pipe(Effect.provide(Testing.layer([]))))
