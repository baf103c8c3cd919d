import { expect } from "@effect/vitest"
import { Schema } from "effect"
import { Column, Field, Model, Relation } from "effect-picard"
import { suite } from "../../support/harness.ts"
import { deploy, expectCounts, expectNoWrite, expectRows, failure, named, times, traced, uuid } from "../helpers.ts"

class Person extends Model.table("person", {
  ...named,
  bossId: Schema.NullOr(Column.uuid),
  teamId: Schema.NullOr(Column.uuid)
}) {
  static readonly relations = {
    boss: Relation.belongsTo(() => Person, { foreignKey: "bossId", keyMapping: "name" }),
    staff: Relation.children(() => Person, { foreignKey: "bossId", keyMapping: "name", deleteOrphans: true })
  }
}

class Team extends Model.table("team", { ...named, leadId: Column.uuid }) {
  static readonly relations = {
    lead: Relation.belongsTo(() => Person, { foreignKey: "leadId", keyMapping: "name", required: true }),
    members: Relation.children(() => Person, { foreignKey: "teamId", keyMapping: "name", deleteOrphans: true })
  }
}

class Folder extends Model.table("folder", { ...named, parentId: Schema.NullOr(Column.uuid).pipe(Field.lookup) }) {
  static readonly relations = {
    parent: Relation.belongsTo(() => Folder, { foreignKey: "parentId" }),
    folders: Relation.children(() => Folder, { foreignKey: "parentId", keyMapping: "name", deleteOrphans: true })
  }
}

const BOSSES = "SELECT p.name, b.name FROM person p LEFT JOIN person b ON b.id = p.boss_id ORDER BY 1"
const PATHS = `WITH RECURSIVE tree AS (SELECT id, name AS path FROM folder WHERE parent_id IS NULL UNION ALL
  SELECT f.id, path || '/' || name FROM tree JOIN folder f ON parent_id = tree.id)
  SELECT path FROM tree ORDER BY path COLLATE "C"`

const at = (path) => path.split("/").reduce((parent, name) => ({ name, parent }), null)
const nested = (depth) => depth === 0 ? {} : { folders: { sub: nested(depth - 1) } }

suite("Deploy of rows that refer to each other", [Person, Team], (test) => {
  test("a record may name a later record, itself, or one that names it back", function*() {
    const pairs = [["a", "b"], ["b", "c"], ["c", "b"], ["d", "d"]]
    const records = pairs.map(([name, boss]) => ({ name, boss }))
    yield* deploy(Person, records)
    yield* expectRows(BOSSES, pairs)
    yield* expectNoWrite(deploy(Person, records), 4)
  })

  test("a stored row may come to name a new one, by lookup or by raw key", function*() {
    yield* deploy(Person, [{ name: "a" }, { name: "b" }])
    yield* deploy(Person, [{ name: "a", boss: "c" }, { name: "b", bossId: uuid(1) }, { id: uuid(1), name: "c" }])
    yield* expectRows(BOSSES, [["a", "c"], ["b", "c"], ["c", null]])
  })

  test("a long chain takes no more statements than a short one, to write or to delete", function*() {
    const cost = function*(prefix, length) {
      const chain = times(length, (i) => ({ name: prefix + i, boss: i + 1 < length ? prefix + (i + 1) : null }))
      const written = yield* traced(expectCounts(deploy(Person, chain), { inserted: length }))
      const cut = deploy(Person, [{ name: prefix + (length - 1), staff: {} }])
      const deleted = yield* traced(expectCounts(cut, { deleted: length - 1, unchanged: 1 }))
      return [written.statements.length, deleted.statements.length]
    }
    // The first call also reads the catalog.
    yield* cost("first", 2)
    expect(yield* cost("long", 300)).toEqual(yield* cost("short", 3))
  })

  test("a parent and its child may change places", function*() {
    yield* deploy(Person, [{ name: "a", staff: { b: { staff: { c: {} } } } }])
    yield* deploy(Person, [{ name: "a", staff: { c: { staff: { b: { staff: {} } } } } }])
    yield* expectRows(BOSSES, [["a", null], ["b", "c"], ["c", "a"]])
  })

  test("two tables may refer to each other, and a lead may be replaced as it goes", function*() {
    const LEADS = "SELECT p.name FROM team t JOIN person p ON p.id = lead_id AND team_id = t.id"
    yield* expectCounts(deploy(Team, [{ name: "red", lead: "a", members: { a: {} } }]), { inserted: 2 })
    yield* expectRows(LEADS, [["a"]])
    const replaced = deploy(Team, [{ name: "red", lead: "b", members: { b: {} } }])
    yield* expectCounts(replaced, { inserted: 1, updated: 1, deleted: 1 })
    yield* expectRows(LEADS, [["b"]])
  })

  test("a reference to a row that the step deletes names no row", function*() {
    yield* deploy(Team, [{ name: "red", lead: "a", members: { a: {} } }])
    const error = yield* failure("ForeignKeyError", deploy(Team, [{ name: "red", lead: "a", members: {} }]))
    expect(error.path).toBe("team[0].lead")
  })

  test("input that contains itself is refused", function*() {
    const loop = { staff: {} }
    loop.staff.again = loop
    yield* failure("ValidationError", deploy(Person, [{ name: "a", ...loop }]))
  })
})

suite("Deploy of a tree found by name and parent", [Folder], (test) => {
  test("folders are named by their whole path, in any order", function*() {
    const paths = ["a/x/x", "b/x", "a/x", "b", "a", "a/x/x/a"]
    yield* deploy(Folder, paths.map(at))
    yield* expectRows(PATHS, paths.toSorted().map((path) => [path]))
    yield* expectNoWrite(deploy(Folder, paths.map(at)), 6)
    yield* expectCounts(deploy(Folder, [at("a/x/x/b/c"), at("a/x/x/b")]), { inserted: 2 })
  })

  test("a folder under a missing parent fails, and does not become a root", function*() {
    const error = yield* failure("ForeignKeyError", deploy(Folder, [at("a"), at("a/ghost/x")]))
    expect(error.path).toBe("folder[1].parent")
  })

  test("a deep tree deploys, repeats and is cut short", function*() {
    yield* expectCounts(deploy(Folder, [{ name: "root", ...nested(40) }]), { inserted: 41 })
    yield* expectNoWrite(deploy(Folder, [{ name: "root", ...nested(40) }]), 41)
    const cut = deploy(Folder, [{ name: "root", folders: { sub: { folders: {} } } }])
    yield* expectCounts(cut, { deleted: 39, unchanged: 2 })
    yield* expectRows(PATHS, [["root"], ["root/sub"]])
  })

  test("a folder moved by its key is named by its new path in the same step", function*() {
    yield* deploy(Folder, [{ name: "a", folders: { x: { id: uuid(1), folders: { y: {} } } } }, { name: "b" }])
    yield* deploy(Folder, [at("b/x/y/z"), { id: uuid(1), parent: at("b") }])
    yield* expectRows(PATHS, [["a"], ["b"], ["b/x"], ["b/x/y"], ["b/x/y/z"]])
  })

  test("a folder moved away by its key leaves its old path to a new one", function*() {
    yield* deploy(Folder, [{ name: "a", folders: { x: { id: uuid(1) } } }, { name: "b" }])
    const records = [{ name: "a", folders: { x: {} } }, { id: uuid(1), parent: at("b") }]
    yield* expectCounts(deploy(Folder, records), { inserted: 1, updated: 1, unchanged: 1 })
    yield* expectRows(PATHS, [["a"], ["a/x"], ["b"], ["b/x"]])
  })

  test("a path and a key that a reference moves to that path are refused as one identity", function*() {
    yield* deploy(Folder, [{ name: "a", folders: { x: { id: uuid(1) } } }, { name: "b" }])
    const twins = [{ name: "b", folders: { x: {} } }, { id: uuid(1), parent: at("b") }]
    yield* failure("ValidationError", deploy(Folder, twins))
  })
})
