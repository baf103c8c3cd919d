import { expect } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Column, Deploy, Field, Model, Relation } from "effect-picard"
import { base, deploy, deployAll, expectCounts, expectRows, named, refused, rows } from "../../deploy/helpers.ts"
import { suite } from "../../support/harness.ts"
import { column } from "../store/support.ts"

class Project extends Model.table("project", named) {}
class Sprint extends Model.table("sprint", named) {
  static readonly relations = {
    tickets: Relation.children(() => Ticket, { foreignKey: "sprintId", deleteOrphans: true })
  }
}
class Ticket extends Model.table("ticket", {
  ...base,
  projectId: Column.uuid.pipe(Field.lookup),
  number: Column.integer.pipe(Field.lookup),
  sprintId: Column.uuid,
  note: Schema.NullOr(Schema.String)
}) {
  static readonly relations = {
    project: Relation.belongsTo(() => Project, { foreignKey: "projectId", keyMapping: "name", required: true }),
    comments: Relation.children(() => Comment, { foreignKey: "ticketId", deleteOrphans: true })
  }
}
class Comment extends Model.table("comment", { ...named, ticketId: Column.uuid.pipe(Field.lookup) }) {}

class Drive extends Model.table("drive", named) {
  static readonly relations = {
    folders: Relation.children(() => Folder, { foreignKey: "driveId", deleteOrphans: true })
  }
}
class Folder extends Model.table("folder", { ...named, driveId: Column.uuid }) {}
class Doc extends Model.table("doc", { ...named, folderId: Column.uuid }) {
  static readonly relations = {
    folder: Relation.belongsTo(() => Folder, { foreignKey: "folderId", keyMapping: "name", onDelete: "cascade" })
  }
}
class Page extends Model.table("page", { ...named, docId: Column.uuid }) {
  static readonly relations = {
    doc: Relation.belongsTo(() => Doc, { foreignKey: "docId", keyMapping: "name", onDelete: "cascade" })
  }
}

// Second models of three of those tables.
const FlatTicket = Model.table("ticket", { ...base, number: Column.integer.pipe(Field.lookup), sprintId: Column.uuid })
class Shelf extends Model.table("folder", named) {}
class Book extends Model.table("doc", { ...named, folderId: Column.uuid }) {
  static readonly relations = { shelf: Relation.belongsTo(() => Shelf, { foreignKey: "folderId", keyMapping: "name" }) }
}

const WAYS = {
  "applied": (steps) => deployAll(...steps),
  "tied to a plan": (steps) =>
    Deploy.use((service) => {
      const all = steps.map(([model, records]) => Deploy.step(model, records))
      return Effect.flatMap(service.planAll(all), (plan) => service.applyAll(all, { plan }))
    })
}

suite("A row that a later step moves", [Project, Sprint, Ticket, Comment, Drive, Folder, Doc, Page], (test) => {
  const TICKETS =
    "SELECT t.id, s.name, note, c.name FROM ticket t JOIN sprint s ON s.id = sprint_id JOIN comment c ON ticket_id = t.id"
  const sprints = Effect.andThen(
    deployAll(
      [Project, [{ name: "P" }]],
      [Sprint, [
        {
          name: "one",
          tickets: [
            { project: "P", number: 1, note: "keep me", comments: [{ name: "hi" }] },
            { project: "P", number: 2 }
          ]
        }
      ]]
    ),
    column("SELECT id FROM ticket WHERE number = 1")
  )
  const drive = deployAll(
    [Drive, [{ name: "d", folders: [{ name: "old" }, { name: "new" }] }]],
    [Doc, [{ name: "a", folder: "old" }, { name: "b", folder: "new" }]],
    [Page, [{ name: "p", doc: "a" }]]
  )
  const dropOld = [Drive, [{ name: "d", folders: [{ name: "new" }] }]]

  for (const [way, apply] of Object.entries(WAYS)) {
    test(`is kept though a reference names it, ${way}`, function*() {
      const [id] = yield* sprints
      const steps = [
        [Sprint, [{ name: "one", tickets: [] }]],
        [Sprint, [{ name: "two", tickets: [{ project: "P", number: 1 }] }]]
      ]
      yield* expectCounts(apply(steps), { inserted: 1, updated: 1, deleted: 1, unchanged: 1 })
      yield* expectRows(TICKETS, [[id, "two", "keep me", "hi"]])
    })

    test(`is kept though a step in between renames what names it, ${way}`, function*() {
      const [id] = yield* sprints
      const [project] = yield* column("SELECT id FROM project")
      yield* apply([
        [Sprint, [{ name: "one", tickets: [] }]],
        [Project, [{ id: project, name: "Q" }]],
        [Sprint, [{ name: "two", tickets: [{ project: "Q", number: 1 }] }]]
      ])
      yield* expectRows(TICKETS, [[id, "two", "keep me", "hi"]])
    })

    const moves = {
      "the same models": [Doc, [{ name: "a", folder: "new" }]],
      "other models": [Book, [{ name: "a", shelf: "new" }]]
    }
    for (const [models, move] of Object.entries(moves)) {
      test(`is not lost to a cascade of the database, if it moves through ${models}, ${way}`, function*() {
        yield* drive
        const before = yield* column("SELECT id FROM doc ORDER BY name")
        yield* expectCounts(apply([dropOld, move]), {
          updated: 1,
          deleted: 1,
          unchanged: 2
        })
        expect(yield* column("SELECT id FROM doc ORDER BY name")).toEqual(before)
        yield* expectRows("SELECT name FROM folder UNION ALL SELECT name FROM page", [["new"], ["p"]])
      })
    }

    test(`nor to one through a table that no step names, ${way}`, function*() {
      yield* drive
      const [id] = yield* column("SELECT id FROM page")
      yield* apply([dropOld, [Page, [{ name: "p", doc: "b" }]]])
      yield* expectRows("SELECT p.id, d.name FROM page p RIGHT JOIN doc d ON d.id = doc_id", [[id, "b"]])
    })

    test(`is not deleted and made again through another model of its table, ${way}`, function*() {
      const [id] = yield* sprints
      const { keys: [{ id: sprintId }] } = yield* deploy(Sprint, [{ name: "two" }])
      const [[comment, projectId]] = yield* rows("SELECT comment.id, project.id FROM comment, project")
      const empty = [Sprint, [{ name: "one", tickets: [] }]]
      yield* refused(apply([empty, [FlatTicket, [{ number: 1, sprintId }]]]), "ticket[0]")
      yield* refused(apply([empty, [Model.verbatim(Ticket), [{ id, projectId, number: 1, sprintId }]]]), "ticket[0]")
      yield* refused(apply([empty, [Model.verbatim(Comment), [{ id: comment, name: "hi" }]]]), "comment[0]")
      yield* expectRows(TICKETS, [[id, "one", "keep me", "hi"]])
    })

    test(`is kept if an earlier step has moved it through another model, ${way}`, function*() {
      const [id] = yield* sprints
      const { keys: [{ id: sprintId }] } = yield* deploy(Sprint, [{ name: "two" }])
      const steps = [[FlatTicket, [{ number: 1, sprintId }]], [Sprint, [{ name: "one", tickets: [] }]]]
      yield* expectCounts(apply(steps), { updated: 1, deleted: 1, unchanged: 1 })
      yield* expectRows(TICKETS, [[id, "two", "keep me", "hi"]])
    })

    test(`goes back if a later step moves it back through another model, ${way}`, function*() {
      const [id] = yield* sprints
      const [sprintId] = yield* column("SELECT id FROM sprint")
      yield* apply([
        [Sprint, [{ name: "two", tickets: [{ project: "P", number: 1 }] }]],
        [FlatTicket, [{ number: 1, sprintId }]]
      ])
      yield* expectRows(TICKETS, [[id, "one", "keep me", "hi"]])
    })

    test(`can be changed through another model once it has moved, ${way}`, function*() {
      const [id] = yield* sprints
      const [comment] = yield* column("SELECT id FROM comment")
      yield* apply([
        [Sprint, [{ name: "one", tickets: [] }]],
        [Sprint, [{ name: "two", tickets: [{ project: "P", number: 1 }] }]],
        [Model.verbatim(Comment), [{ id: comment, name: "bye" }]]
      ])
      yield* expectRows(TICKETS, [[id, "two", "keep me", "bye"]])
    })
  }

  test("an orphan that no step moves goes at once, and its values can be used again", function*() {
    yield* drive
    yield* deploy(Drive, [{ name: "e" }])
    const [old] = yield* column("SELECT id FROM doc WHERE name = 'a'")
    yield* deployAll(
      [Drive, [{ name: "d", folders: [{ name: "new" }, { name: "third" }] }]],
      [Doc, [{ name: "b", folder: "third" }]]
    )
    expect(yield* column("SELECT id FROM doc")).not.toContain(old)
    yield* expectRows("SELECT name FROM folder ORDER BY 1", [["new"], ["third"]])
  })
})
