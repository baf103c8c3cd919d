// A package that builds declarations must be able to name the types that it infers from this one.
import { Effect, Schema } from "effect"
import {
  Column,
  Deploy,
  Field,
  Filter,
  Model,
  Relation,
  Store,
  Tables,
  Transaction,
  Update,
  Where
} from "effect-picard"
import { Ship } from "./app.js"

export class Deck extends Model.table(
  "deck",
  {
    id: Column.bigint.pipe(Field.primaryKey, Field.generated),
    organizationId: Column.uuid.pipe(Field.tenant),
    shipId: Column.uuid.pipe(Field.lookup),
    berths: Column.integer.pipe(Field.default(0)),
    open: Schema.NullOr(Column.daterange)
  },
  { hooks: { afterInsert: (decks) => Effect.log(decks.length) } }
) {
  static readonly relations = { ship: Relation.belongsTo(() => Ship, { foreignKey: "shipId" }) }
}

export const roomy = Where.or({ berths: Where.gt(4) }, { ship: { name: Where.startsWith("A") } })
export const oneMore = Update.increment(1)
export const schemas = [Model.document(Deck), Model.createInput(Deck), Model.updateInput(Deck)] as const
export const query = Filter.urlParams(Deck, { where: ["berths"], orderBy: ["berths"], maxSize: 10 })
export const step = Deploy.step(Deck, [])
export const tables = Tables.create([Ship, Deck])

export const findings = Transaction.run(Tables.check([Ship, Deck]))
export const all = <M extends Model.Any>(model: M) => Filter.use((filter) => filter.many(model))

export const calls = Effect.gen(function*() {
  const [deploy, filter, store] = [yield* Deploy, yield* Filter, yield* Store]
  return {
    list: () => filter.many(Deck, { where: roomy, include: { ship: true } }),
    page: (after: string) => filter.page(Deck, { size: 10, after }),
    stream: () => filter.stream(Deck),
    berths: () => filter.aggregate(Deck, { compute: { all: { sum: "berths" } } }),
    add: (deck: Model.CreateInput<typeof Deck>) => store.create(Deck, deck),
    grow: () => store.update(Deck, { where: roomy, set: { berths: oneMore } }),
    remove: () => store.delete(Deck, { where: roomy }),
    apply: () => deploy.applyAll([step]),
    plan: () => deploy.plan(Deck, []),
    dump: () => deploy.export(Deck)
  }
})
