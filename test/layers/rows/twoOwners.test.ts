import { Schema } from "effect"
import { Column, Field, Model, Relation, Store } from "effect-picard"
import { deployAll, expectRows, named } from "../../deploy/helpers.ts"
import { suite } from "../../support/harness.ts"

const soft = { ...named, deletedAt: Schema.NullOr(Column.timestamptz).pipe(Field.deletedAt) }

class Account extends Model.table("account", soft) {
  static readonly relations = {
    sent: Relation.children(() => Payment, { foreignKey: "fromId", deleteOrphans: true }),
    received: Relation.children(() => Payment, { foreignKey: "toId", deleteOrphans: true })
  }
}
class Payment extends Model.table("payment", { ...soft, fromId: Column.uuid, toId: Schema.NullOr(Column.uuid) }) {
  static readonly relations = {
    to: Relation.belongsTo(() => Account, { foreignKey: "toId", keyMapping: "name" }),
    notes: Relation.children(() => Note, { foreignKey: "paymentId", deleteOrphans: true })
  }
}
class Note extends Model.table("note", { ...soft, paymentId: Column.uuid }) {}

const LIVE =
  `SELECT name FROM account WHERE deleted_at IS NULL UNION ALL SELECT name FROM payment WHERE deleted_at IS NULL
  UNION ALL SELECT name FROM note WHERE deleted_at IS NULL ORDER BY 1`

suite("restoring one of a row's two owners", [Account, Payment, Note], (test) => {
  const deleteBoth = function*() {
    const sent = [{ name: "rent", to: "b", notes: [{ name: "slip" }] }, { name: "fee" }]
    yield* deployAll([Account, [{ name: "a", sent }, { name: "b" }]])
    for (const name of ["a", "b"]) yield* (yield* Store).delete(Account, { where: { name } })
  }

  test("leaves it deleted, with what it owns, while the other owner is", function*() {
    yield* deleteBoth()
    yield* (yield* Store).restore(Account, { where: { name: "a" } })
    yield* expectRows(LIVE, [["a"], ["fee"]])
  })

  test("brings it back once the other owner is live", function*() {
    yield* deleteBoth()
    for (const name of ["b", "a"]) yield* (yield* Store).restore(Account, { where: { name } })
    yield* expectRows(LIVE, [["a"], ["b"], ["fee"], ["rent"], ["slip"]])
  })
})
