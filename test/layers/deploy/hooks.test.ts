import { expect } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Column, Field, Model, Relation } from "effect-picard"
import { deploy, expectNoWrite, expectRows, failure, named, refused, rows } from "../../deploy/helpers.ts"
import { createTables, suite } from "../../support/harness.ts"

const setUp = Effect.fnUntraced(function*(hooks) {
  const Task = Model.table(
    "task",
    {
      ...named,
      listId: Column.uuid,
      note: Schema.NullOr(Schema.String),
      secret: Schema.NullOr(Schema.String).pipe(Field.encrypted)
    },
    { hooks }
  )
  class List extends Model.table("list", named) {
    static readonly relations = {
      tasks: Relation.children(() => Task, { foreignKey: "listId", keyMapping: "name", deleteOrphans: true })
    }
  }
  yield* createTables([List, Task])
  return (tasks) => deploy(List, [{ name: "l", tasks }])
})

suite("Deploy hooks", [], (test) => {
  test("each hook gets one batch of plain rows, and none for unchanged rows", function*() {
    const calls = []
    const hooks = ["Insert", "Update", "Delete"].flatMap((event) => [`before${event}`, `after${event}`]).map((name) => [
      name,
      (batch) => Effect.sync(() => void calls.push(`${name} ${batch.map((row) => row.secret).toSorted()}`))
    ])
    const apply = yield* setUp(Object.fromEntries(hooks))
    yield* apply({ a: { secret: "a" }, b: { secret: "b" }, c: { secret: "c" } })
    expect(calls.splice(0)).toEqual(["beforeInsert a,b,c", "afterInsert a,b,c"])
    yield* apply({ a: { secret: "A" }, b: {} })
    expect(calls.splice(0)).toEqual(["beforeDelete c", "beforeUpdate A", "afterDelete c", "afterUpdate A"])
    yield* expectNoWrite(apply({ a: { secret: "A" }, b: {} }), 3)
    expect(calls).toEqual([])
  })

  test("a before hook sets fields, which are encrypted like any other", function*() {
    const apply = yield* setUp({
      beforeInsert: (batch) => Effect.succeed(batch.map(({ name }) => ({ note: `new ${name}`, secret: "plain" }))),
      beforeUpdate: (batch) => Effect.succeed(batch.map(() => ({ note: "edited" })))
    })
    yield* apply({ a: {}, b: {} })
    yield* apply({ a: { secret: "plain" }, b: { secret: "other" } })
    yield* expectRows("SELECT note, secret IN ('plain', 'other') FROM task ORDER BY name", [
      ["new a", false],
      ["edited", false]
    ])
  })

  test("a hook cannot change what a row is found by, or set an invalid value", function*() {
    const apply = yield* setUp({ beforeInsert: () => Effect.succeed([{ name: "other", note: 1 }]) })
    yield* refused(apply({ a: {} }), "list[0].tasks.a.name", "list[0].tasks.a.note")
  })

  test("an after hook sees the writes, and its failure undoes them", function*() {
    const apply = yield* setUp({
      afterInsert: () => Effect.flatMap(rows("SELECT name FROM task"), (seen) => Effect.fail({ _tag: "Veto", seen }))
    })
    expect((yield* failure("Veto", apply({ a: {} }))).seen).toEqual([["a"]])
    yield* expectRows("SELECT name FROM list UNION ALL SELECT name FROM task", [])
  })
})
