import { expect } from "@effect/vitest"
import { Effect, Schema, Stream } from "effect"
import { Column, Deploy, Field, Model, Relation } from "effect-picard"
import { postgres } from "../../support/databases.ts"
import { suite } from "../../support/harness.ts"
import { base, deploy, expectRows, named, refused, rows, run, uuid } from "../helpers.ts"

const optional = Schema.NullOr(Column.uuid)

class Release extends Model.table("release", {
  ...base,
  name: Column.citext.pipe(Field.lookup),
  note: Schema.NullOr(Schema.String),
  baseId: optional,
  buildId: optional
}) {
  static readonly relations = {
    base: Relation.belongsTo(() => Release, { foreignKey: "baseId", keyMapping: "name" }),
    build: Relation.belongsTo(() => Build, { foreignKey: "buildId" }),
    builds: Relation.children(() => Build, { foreignKey: "releaseId", deleteOrphans: true })
  }
}

class Build extends Model.table("build", {
  ...named,
  releaseId: Column.uuid.pipe(Field.lookup),
  deletedAt: Schema.NullOr(Column.timestamptz).pipe(Field.deletedAt)
}) {
  static readonly relations = {
    release: Relation.belongsTo(() => Release, { foreignKey: "releaseId", keyMapping: "name" })
  }
}

const [CURRENT, OTHER, BUILD, NEW] = [1, 2, 3, 4].map(uuid)

const seed = deploy(Release, [
  { id: CURRENT, name: "current", builds: [{ id: BUILD, name: "b" }] },
  { id: OTHER, name: "other" }
])

const streamed = (records) =>
  Deploy.use((service) => service.applyStream(Release, Stream.fromIterable(records), { batchSize: 1 }))

const STATE = `SELECT r.name::text, r.note, base.name::text, build.name FROM release r
  LEFT JOIN release base ON base.id = r.base_id LEFT JOIN build ON build.id = r.build_id ORDER BY 1`

const byName = { name: "patch", base: "current" }
const ofBuild = { name: "patch", build: { name: "b", release: "current" } }
const rename = { id: CURRENT, name: "old" }
const emptied = { name: "current", builds: [] }

suite("a later batch of a streamed deploy", [Release, Build], (test) => {
  const refusals = {
    "renames a row that a reference found": [[byName, rename, { name: "current" }], "", "Put this record first"],
    "renames a row that a nested reference found": [[ofBuild, rename], "", "Put this record first"],
    "moves a row that a reference found under its parent": [
      [ofBuild, { name: "other", builds: [{ id: BUILD }] }],
      ".builds[0]",
      "Put this record first"
    ],
    "gives another row the name that a reference found": [[byName, { id: OTHER, name: "CURRENT" }], "", "a second"],
    "inserts a row with the name that a reference found": [[byName, { id: NEW, name: "current" }], "", "a second"],
    "gives another row the name of an inserted record": [[{ name: "x" }, { id: OTHER, name: "x" }], "", "a second"],
    "deletes a row that a reference found": [[ofBuild, emptied], "", "refers to"],
    "deletes a row that a key named": [[{ name: "patch", build: { id: BUILD } }, emptied], "", "refers to"],
    "deletes a row that a raw foreign key named": [[{ name: "patch", buildId: BUILD }, emptied], "", "refers to"]
  } as const
  for (const [what, [records, path, advice]] of Object.entries(refusals)) {
    test(`is refused if it ${what}`, function*() {
      yield* seed
      const before = yield* rows(STATE)
      const { message } = yield* refused(streamed(records), `release[1]${path}`)
      expect(message).toContain("release[0]")
      expect(message).toContain(advice)
      yield* expectRows(STATE, before)
      yield* expectRows("SELECT release_id::text, deleted_at FROM build", [[CURRENT, null]])
    })
  }

  const harmless = {
    "follows the rename": [rename, byName, { name: "current", note: "new" }],
    "renames a row that was named by its key": [{ name: "patch", base: { id: CURRENT } }, rename],
    "changes another field of a row that a reference found": [byName, { id: CURRENT, name: "current", note: "n" }],
    "renames a row that nothing found": [byName, { id: OTHER, name: "another" }, { id: NEW, name: "other" }]
  }
  for (const [what, records] of Object.entries(harmless)) {
    test(`does as apply does if it ${what}`, function*() {
      yield* seed
      yield* deploy(Release, records)
      const expected = yield* rows(STATE)
      yield* Effect.andThen(run("TRUNCATE release, build"), seed)
      yield* streamed(records)
      yield* expectRows(STATE, expected)
    })
  }
}, [postgres])
