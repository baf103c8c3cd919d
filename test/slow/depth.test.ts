import { expect } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Deploy, Model, Transaction } from "effect-picard"
import { Region } from "../deploy/estate.ts"
import { deploy, expectCounts, expectNoWrite, expectRows, failure, run, times, uuid } from "../deploy/helpers.ts"
import { postgres } from "../support/databases.ts"
import { asTenant, suite, tenantA, tenantB } from "../support/harness.ts"

/** Names fall as the chain descends, so that a row is exported before its parent. */
const chain = (length, name = (i) => `r${9000 - i}`) =>
  times(length, (i) => ({ id: uuid(i), name: name(i), parentId: i === 0 ? null : uuid(i - 1) }))

const store = (records) =>
  run(
    "INSERT INTO region (id, organization_id, name, parent_id) VALUES " +
      records.map(({ id, name, parentId }) => `('${id}', '${tenantA}', '${name}', ${parentId && `'${parentId}'`})`)
  )

const exported = Deploy.use((service) => service.export(Region))
const planned = (records) => Deploy.use((service) => service.plan(Region, records))

const expectTooDeep = (effect) =>
  Effect.map(failure("ValidationError", effect), ({ message }) => expect(message).toContain("over 200 deep"))

suite("a chain whose lookup includes the parent", [Region], (test) => {
  for (const [length, name] of [[150, undefined], [201, undefined], [201, (i) => `r${1000 + i}`]] as const) {
    test(`of ${length} rows with ${name ? "rising" : "falling"} names is exported to an empty tenant`, function*() {
      yield* store(chain(length, name))
      const codec = Schema.fromJsonString(Schema.Array(Model.document(Region)))
      const records = Schema.decodeSync(codec)(Schema.encodeSync(codec)(yield* exported))
      expect(yield* Transaction.run(exported)).toEqual(records)
      yield* expectNoWrite(deploy(Region, records), length)
      yield* asTenant(tenantB)(expectCounts(deploy(Region, records), { inserted: length }))
      yield* expectRows(
        `SELECT count(DISTINCT (r.name, p.name))::integer, count(*)::integer FROM region r
         LEFT JOIN region p ON p.id = r.parent_id`,
        [[length, 2 * length]]
      )
    }, 60_000)
  }

  test("is planned down to the limit", function*() {
    const { changes } = yield* planned(chain(201))
    expect(changes.at(-1)!.key[`${"parent.".repeat(200)}name`]).toBe("r9000")
  })

  for (const length of [202, 5000]) {
    test(`of ${length} rows is refused by a plan and an export, and can still be deployed`, function*() {
      const records = chain(length)
      yield* expectTooDeep(planned(records))
      yield* expectCounts(deploy(Region, records), { inserted: length })
      yield* expectTooDeep(planned([{ id: uuid(length - 1), rank: 1 }]))
      yield* expectTooDeep(exported)
      yield* expectTooDeep(Transaction.run(exported))
    }, 120_000)
  }
}, [postgres])
