import { expect } from "@effect/vitest"
import { Effect } from "effect"
import { Deploy, Model } from "effect-picard"
import { query, suite } from "../../support/harness.ts"
import { column, Folder, Note, paths, Pin, uuid } from "../store/support.ts"

const [sub, other, note, pin] = [1, 2, 3, 4].map(uuid)

const seed = Deploy.use((deploy) =>
  deploy.apply(Folder, [
    {
      name: "root",
      folders: [{ id: sub, name: "sub", notes: [{ id: note, name: "n", pins: [{ id: pin, name: "p" }] }] }]
    },
    { id: other, name: "other" }
  ])
)

const asOne = (...steps) => Deploy.use((deploy) => deploy.applyAll(steps, { order: "relations" }))
const dropSub = Deploy.step(Folder, [{ name: "root", folders: [] }])
const live = column("SELECT name FROM folder WHERE deleted_at IS NULL ORDER BY name")

suite("a row that a step gives, beside an orphan", [Folder, Note, Pin], (test) => {
  test("is not left under a soft-deleted owner", function*() {
    yield* seed
    for (const record of [{ folderId: sub, name: "n" }, { id: note, name: "renamed" }]) {
      expect(yield* paths(asOne(dropSub, Deploy.step(Note, [record])))).toEqual(["note[0]"])
    }
    expect(yield* live).toEqual(["other", "root", "sub"])
  })

  test("is not left under an owner of any depth", function*() {
    yield* seed
    const error = yield* Effect.flip(asOne(dropSub, Deploy.step(Pin, [{ id: pin, name: "p" }])))
    expect(error.message).toContain("pin[0]: its note is deleted with what folder[0].folders leaves out.")
  })

  test("is not deleted through another model of its table", function*() {
    yield* seed
    const move = Deploy.step(Model.verbatim(Note), [{ id: note, folderId: other }])
    expect(yield* paths(asOne(Deploy.step(Folder, [{ name: "sub", notes: [] }]), move))).toEqual(["note[0]"])
    expect(yield* query("SELECT folder_id, deleted_at FROM note")).toEqual([{ folder_id: sub, deleted_at: null }])
  })

  test("is kept if it moves away", function*() {
    yield* seed
    yield* asOne(dropSub, Deploy.step(Note, [{ id: note, folderId: other }]))
    expect(yield* live).toEqual(["other", "root"])
    expect(yield* query("SELECT folder_id, deleted_at FROM note")).toEqual([{ folder_id: other, deleted_at: null }])
  })
})
