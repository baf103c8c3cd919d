import { expect } from "@effect/vitest"
import { Deploy, Store } from "effect-picard"
import { column, uuid } from "../layers/store/support.ts"
import { query, suite } from "../support/harness.ts"
import { Doc, models, Signature } from "./models.ts"

suite("unique values under a tenantVia parent", models, (test) => {
  test("are swapped, though the key to the parent can be null", function*() {
    yield* query("CREATE UNIQUE INDEX ON signature (recipient_id, name)")
    const signatures = [{ id: uuid(1), name: "s" }, { id: uuid(2), name: "t" }]
    yield* Deploy.use((deploy) => deploy.apply(Doc, [{ name: "a", recipients: [{ name: "r", signatures }] }]))
    yield* Store.use((store) => store.saveMany(Signature, [{ id: uuid(1), name: "t" }, { id: uuid(2), name: "s" }]))
    expect(yield* column("SELECT name FROM signature WHERE recipient_id IS NOT NULL ORDER BY id")).toEqual(["t", "s"])
  })
})
