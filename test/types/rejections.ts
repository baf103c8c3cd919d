import { Schema } from "effect"
import {
  Column,
  Deploy,
  type DeployService,
  Field,
  type FilterService,
  Model,
  Relation,
  type StoreService,
  Update,
  Where
} from "effect-picard"
import { Deck, Mission, Ship } from "../support/fleet.ts"
import { Author, Book, BookTag } from "./library.ts"

declare const filter: FilterService
declare const store: StoreService
declare const deploy: DeployService

// @ts-expect-error no primary key
Model.table("a", { name: Schema.String })
Model.table("a_view", { name: Schema.String }, { readOnly: true })
// @ts-expect-error the child has no such field
Relation.children(() => Deck, { foreignKey: "shipID" })
// @ts-expect-error the child has no such field
Relation.children(() => Deck, { foreignKey: "shipId", keyMapping: "nam" })
// @ts-expect-error the child has no such field
Relation.children(() => Deck, { foreignKey: "shipId", valueMapping: { shipClas: "class" } })
// @ts-expect-error a misspelt option
Relation.children(() => Deck, { foreignKey: "shipId", deleteOrphan: true })
// @ts-expect-error the link has no such field
Relation.manyToMany(() => Book, { through: () => BookTag, from: "tag", to: "bookId" })
// @ts-expect-error the default has another type
Column.integer.pipe(Field.default("1"))

// @ts-expect-error a misspelt field
filter.many(Ship, { where: { nmae: "a" } })
// @ts-expect-error a misspelt field beside a right one
filter.many(Ship, { where: { name: "a", clas: "b" } })
// @ts-expect-error a misspelt field inside an operator
filter.many(Ship, { where: Where.or({ name: "a" }, Where.not({ name: "a", clas: "b" })) })
// @ts-expect-error a misspelt field of a related row
filter.many(Mission, { where: { ship: { name: "a", clas: "b" } } })
// @ts-expect-error a misspelt field of a child
filter.count(Ship, { where: { decks: Where.some({ name: "a", clas: "b" }) } })
// @ts-expect-error a misspelt field
filter.many(Ship, { select: ["nam"] })
// @ts-expect-error a misspelt field
filter.many(Ship, { orderBy: { name: "asc", clas: "asc" } })
// @ts-expect-error a misspelt relation
filter.many(Mission, { include: { ship: true, escrot: true } })
// @ts-expect-error a misspelt relation further down
filter.many(Mission, { include: { ship: { include: { decks: { include: { ship: true, shpi: true } } } } } })
// @ts-expect-error a misspelt option
filter.many(Ship, { select: ["name"], wehre: { name: "a" } })
// @ts-expect-error a misspelt option of an include
filter.many(Ship, { include: { decks: { select: ["name"], limt: 1 } } })
// @ts-expect-error one row has no limit
filter.many(Mission, { include: { ship: { select: ["name"], limit: 1 } } })
// @ts-expect-error a wrong type
filter.many(Ship, { where: { name: 1 } })
// @ts-expect-error a wrong type inside an operator
filter.many(Book, { where: { pages: Where.gt("1") } })
// @ts-expect-error a value that the field cannot have
filter.many(Book, { where: { state: Where.in(["draft", "lost"]) } })
// @ts-expect-error a pattern on a number
filter.many(Book, { where: { pages: Where.like("1%") } })
// @ts-expect-error a wrong type in a tuple
filter.many(Book, { where: Where.tupleIn(["title", "pages"], [["a", "b"]]) })
// @ts-expect-error undefined is no value
filter.many(Ship, { where: { name: undefined } })
// @ts-expect-error an encrypted field
filter.many(Ship, { where: { name: "a", accessCode: "a" } })
// @ts-expect-error an encrypted field
filter.many(Ship, { orderBy: { name: "asc", accessCode: "asc" } })
// @ts-expect-error a collection needs some, none or every
filter.many(Ship, { where: { decks: { name: "a" } } })
// @ts-expect-error half of a composite key
filter.byId(BookTag, "a")
// @ts-expect-error the id is branded
filter.byId(Author, "a")
// @ts-expect-error no such figure
filter.aggregate(Book, { compute: { n: { count: "*" } }, having: { m: 1 } })

// @ts-expect-error a required field is missing
store.create(Book, { authorId: "", title: "a" })
// @ts-expect-error a misspelt field
store.create(Ship, { name: "a", clas: "b" })
// @ts-expect-error callers cannot set audit fields
store.create(Ship, { name: "a", createdById: "b" })
// @ts-expect-error neither a key nor a whole row
store.save(Ship, { class: "a" })
// @ts-expect-error the tenant cannot be updated
store.update(Ship, { where: Where.all, set: { organizationId: "a" } })
// @ts-expect-error the amount has another type
store.update(Book, { where: Where.all, set: { copies: Update.increment(1) } })
store.update(Book, { where: Where.all, set: { copies: Update.increment(1n), state: Update.sql`'sold'` } })
// @ts-expect-error a misspelt field would widen the delete
store.delete(Ship, { where: { name: "a", clas: "b" } })
// @ts-expect-error the model keeps no deleted rows
store.restore(Ship, { where: Where.all })

// @ts-expect-error a misspelt field of a child
deploy.apply(Ship, [{ name: "a", decks: { bridge: { shipClas: "b" } } }])
// @ts-expect-error a keyed collection is no array
deploy.apply(Ship, [{ name: "a", decks: [{ name: "b" }] }])
// @ts-expect-error a bare reference needs keyMapping
deploy.apply(Mission, [{ name: "a", ship: "Aurora" }])
// @ts-expect-error a wrong type
Deploy.step(Ship, [{ name: "a", config: { warp: "9", tags: [] } }])

// @ts-expect-error no such field
Model.updateInput(Ship, { fields: ["nmae"] })
// @ts-expect-error the library sets it
Model.createInput(Ship, { fields: ["createdAt"] })
const narrow = Schema.decodeUnknownSync(Model.createInput(Ship, { fields: ["name", "class"] }))({})
store.create(Ship, narrow)
// @ts-expect-error it was not listed
store.create(Ship, { name: narrow.name, accessCode: narrow.accessCode })
