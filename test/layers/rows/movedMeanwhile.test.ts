import { expect } from "@effect/vitest"
import { Deferred, Effect, Fiber } from "effect"
import { Deploy, Store, Transaction } from "effect-picard"
import { postgres } from "../../support/databases.ts"
import { suite } from "../../support/harness.ts"
import { Doc, models, Recipient, Signature } from "../../tenancy/models.ts"
import { column, Folder, Note, Pin, untilBlocking, uuid } from "../store/support.ts"

/** The result of `second`, which has had to wait for `first` to commit. */
const behind = Effect.fnUntraced(function*(first, second) {
  const written = yield* Deferred.make()
  const waiter = yield* Effect.forkChild(Effect.andThen(Deferred.await(written), second))
  yield* Transaction.run(Effect.all([first, Deferred.succeed(written, undefined), untilBlocking]))
  return yield* Fiber.join(waiter)
})

const id = uuid(3)

suite("a write by key, of a row that is moving to another parent", [...models, Folder, Note, Pin], (test) => {
  test.live("finds a row that has its tenant through that parent", function*() {
    const store = yield* Store
    yield* Deploy.use((deploy) =>
      deploy.apply(Doc, [{ id: uuid(1), name: "a", recipients: [{ id, name: "r" }] }, { id: uuid(2), name: "b" }])
    )
    const move = (docId) => store.update(Recipient, { where: { id }, set: { docId } })
    expect(yield* behind(move(uuid(2)), store.update(Recipient, { where: { id }, set: { note: "x" } }))).toBe(1)
    expect(yield* column("SELECT note FROM recipient")).toEqual(["x"])
  })

  test.live("deletes such a row", function*() {
    const store = yield* Store
    const recipients = [{ name: "q", signatures: [{ id, name: "s" }] }, { id: uuid(2), name: "r" }]
    yield* Deploy.use((deploy) => deploy.apply(Doc, [{ name: "a", recipients }]))
    const move = store.update(Signature, { where: { id }, set: { recipientId: uuid(2) } })
    expect(yield* behind(move, store.deleteMany(Signature, { where: { id } }))).toBe(1)
    expect(yield* column("SELECT name FROM signature")).toEqual([])
  })

  test.live("finds a row whose old and new parents both match", function*() {
    const store = yield* Store
    yield* store.createMany(Folder, [{ id: uuid(1), name: "a" }, { id: uuid(2), name: "b" }])
    yield* store.create(Note, { id, folderId: uuid(1), name: "n" })
    const move = store.update(Note, { where: { id }, set: { folderId: uuid(2) } })
    const rename = store.update(Note, { where: { id, folder: { parentId: null } }, set: { name: "x" } })
    expect(yield* behind(move, rename)).toBe(1)
    expect(yield* column("SELECT name FROM note")).toEqual(["x"])
  })
}, [postgres])
