import { Schema } from "effect"
import { Column, Deploy, Model, Relation } from "effect-picard"
import { expectRows, named, run } from "../deploy/helpers.ts"
import { suite } from "../support/harness.ts"

class Doc extends Model.table("doc", { ...named, coverId: Schema.NullOr(Column.uuid) }) {
  static readonly relations = { cover: Relation.belongsTo(() => Page, { foreignKey: "coverId", keyMapping: "name" }) }
}

class Page extends Model.table(
  "page",
  { id: named.id, name: named.name, docId: Schema.NullOr(Column.uuid) },
  { tenantVia: "doc" }
) {
  static readonly relations = { doc: Relation.belongsTo(() => Doc, { foreignKey: "docId", keyMapping: "name" }) }
}

suite("New rows in a circle that passes through a nullable tenantVia key", [Doc, Page], (test) => {
  const [page, doc] = [Deploy.step(Page, [{ name: "p", doc: "d" }]), Deploy.step(Doc, [{ name: "d", cover: "p" }])]

  for (const [first, steps] of Object.entries({ child: [page, doc], parent: [doc, page] })) {
    test(`are linked afterwards by the other key, with the ${first} listed first`, function*() {
      // With a rule, the two inserts cannot be one statement.
      yield* run("CREATE RULE tell AS ON UPDATE TO doc DO ALSO NOTIFY docs")
      yield* (yield* Deploy).applyAll(steps, { order: "relations" })
      yield* expectRows("SELECT d.name, p.name FROM doc d JOIN page p ON p.id = cover_id AND d.id = doc_id", [[
        "d",
        "p"
      ]])
    })
  }
})
