import { expect } from "@effect/vitest"
import { Effect, Option, Stream, Tracer } from "effect"
import { Deploy, Filter, Store, Tables, Transaction, Where } from "effect-picard"
import { suite } from "../../support/harness.ts"
import { Folder, Note, Pin } from "../store/support.ts"

const spansOf = (effect) =>
  Effect.suspend(() => {
    const spans = []
    const tracer = Tracer.make({ span: (options) => spans[spans.push(new Tracer.NativeSpan(options)) - 1] })
    return Effect.as(Effect.withTracer(Effect.exit(effect), tracer), spans)
  })

const lineage = (span) => [span.name, ...Option.match(span.parent, { onNone: () => [], onSome: lineage })]

suite("Spans", [Folder, Note, Pin], (test) => {
  test("each operation has one, with its table, around its statements, and without values", function*() {
    const services = { Store: yield* Store, Filter: yield* Filter, Deploy: yield* Deploy }
    const row = (n) => ({ name: `private ${n}` })
    const { id } = yield* services.Store.create(Folder, row(0))
    const where = { where: row(0) }
    const calls = {
      "Store.create": row(1),
      "Store.createMany": [row(2)],
      "Store.save": row(3),
      "Store.saveMany": [row(4)],
      "Store.upsert": row(5),
      "Store.upsertMany": [row(6)],
      "Store.findOrCreate": row(7),
      "Store.update": { ...where, set: { parentId: null } },
      "Deploy.apply": [row(8)],
      "Filter.many": where,
      "Filter.manyWithTotal": where,
      "Filter.one": where,
      "Filter.first": where,
      "Filter.byId": id,
      "Filter.count": where,
      "Filter.estimate": where,
      "Filter.exists": where,
      "Filter.page": { ...where, size: 1 },
      "Filter.stream": where,
      "Filter.aggregate": { compute: { n: { count: "*" } } },
      "Store.delete": where,
      "Store.restore": where,
      "Store.deleteMany": where,
      "Store.purge": { where: Where.all }
    }
    for (const [name, argument] of Object.entries(calls)) {
      const [service, method] = name.split(".")
      const call = services[service][method](Folder, argument)
      const spans = yield* spansOf(method === "stream" ? Stream.runDrain(call) : call)
      const own = spans.filter((span) => /^(?:Store|Filter|Deploy)\./.test(span.name))
      expect(own.map((span) => [span.name, span.attributes.get("db.collection.name"), span.status.exit._tag]))
        .toEqual([[name, "folder", "Success"]])
      expect(new Set(spans.map((span) => lineage(span).at(-1)))).toEqual(new Set([name]))
      expect(spans.flatMap(({ attributes }) => [...attributes.values()]).join()).not.toContain("private")
    }
  })

  test("they nest in a transaction's, and record a failure", function*() {
    const steps = [Tables.create([Pin]), (yield* Deploy).applyAll([]), (yield* Store).create(Folder, {})]
    const spans = (yield* spansOf(Transaction.run(Effect.all(steps)))).filter(({ name }) => /^[A-Z]\w+\./.test(name))
    expect(spans.map((span) => [span.name, lineage(span).at(-1), span.status.exit._tag])).toEqual([
      ["Transaction.run", "Transaction.run", "Failure"],
      ["Tables.create", "Transaction.run", "Success"],
      ["Deploy.applyAll", "Transaction.run", "Success"],
      ["Store.create", "Transaction.run", "Failure"]
    ])
  })
})
