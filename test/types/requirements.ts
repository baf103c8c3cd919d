import { Effect } from "effect"
import {
  type Audit,
  type Crypto,
  type CryptoError,
  Deploy,
  type DeployService,
  type FilterService,
  type ForeignKeyError,
  Layers,
  type ModelNotFound,
  type QueryError,
  type StaleModel,
  type StoreService,
  type Tenancy,
  type TooManyRows,
  type ValidationError,
  Where
} from "effect-picard"
import { Deck, Mission, Ship } from "../support/fleet.ts"
import { errorsOf, needsOf } from "./exact.ts"
import { Account, Author, type Banned, Book, Genre, type Mailer, Tag } from "./library.ts"

declare const filter: FilterService
declare const store: StoreService
declare const deploy: DeployService

// A read needs the tenant for each tenant table that it touches, and the key for each encrypted field that it returns.
needsOf(filter.many(Genre)).toBeNever()
needsOf(filter.many(Genre, { include: { books: true } })).toEqualTypeOf<Tenancy>()
needsOf(filter.count(Genre, { where: Where.or({ code: "a" }, { books: Where.some() }) })).toEqualTypeOf<Tenancy>()
needsOf(filter.many(Ship)).toEqualTypeOf<Tenancy | Crypto>()
needsOf(filter.many(Ship, { select: ["name"] })).toEqualTypeOf<Tenancy>()
needsOf(filter.many(Mission, { where: { ship: { name: "a" } } })).toEqualTypeOf<Tenancy>()
needsOf(filter.many(Deck, { include: { ship: true } })).toEqualTypeOf<Tenancy | Crypto>()
needsOf(filter.many(Account)).toEqualTypeOf<Tenancy | Crypto>()

// A write needs what the models that it can change need. A reference changes nothing.
needsOf(store.create(Genre, { code: "a", label: "b" })).toBeNever()
needsOf(store.create(Ship, { name: "a" })).toEqualTypeOf<Tenancy | Audit | Crypto>()
needsOf(store.create(Author, { name: "a" })).toEqualTypeOf<Tenancy>()
needsOf(store.delete(Ship, { where: Where.all })).toEqualTypeOf<Tenancy>()
needsOf(deploy.apply(Mission, [])).toEqualTypeOf<Tenancy>()
needsOf(deploy.apply(Genre, [])).toEqualTypeOf<Tenancy>()
needsOf(deploy.apply(Author, [])).toEqualTypeOf<Tenancy | Audit | Crypto>()
needsOf(deploy.applyAll([Deploy.step(Mission, []), Deploy.step(Ship, [])])).toEqualTypeOf<Tenancy | Audit | Crypto>()

type Read = QueryError | ValidationError
type Write = Read | ForeignKeyError

errorsOf(filter.many(Deck)).toEqualTypeOf<Read>()
errorsOf(filter.many(Deck, { maxRows: 1 })).toEqualTypeOf<Read | TooManyRows>()
errorsOf(filter.one(Ship)).toEqualTypeOf<Read | CryptoError | ModelNotFound | TooManyRows>()
errorsOf(filter.byId(Deck, "")).toEqualTypeOf<Read | ModelNotFound>()
errorsOf(store.deleteMany(Ship, { where: Where.all })).toEqualTypeOf<Write>()
errorsOf(store.save(Book, { id: "" })).toEqualTypeOf<Write | ModelNotFound | StaleModel>()
errorsOf(deploy.apply(Mission, [])).toEqualTypeOf<Write>()

// A hook's errors and requirements belong to the calls that run it.
errorsOf(store.create(Tag, { name: "a" })).toEqualTypeOf<Write | Banned>()
needsOf(store.create(Tag, { name: "a" })).toEqualTypeOf<Tenancy>()
needsOf(store.delete(Tag, { where: Where.all })).toEqualTypeOf<Tenancy | Mailer>()
errorsOf(filter.many(Tag)).toEqualTypeOf<Read>()

const create = store.create(Ship, { name: "a" })
const tenancy = Layers.tenancy("")
const audit = Layers.audit("")
declare const crypto: ReturnType<typeof Layers.crypto>
Effect.runPromise(Effect.provide(create, [tenancy, audit, crypto]))
// @ts-expect-error no Tenancy
Effect.runPromise(Effect.provide(create, [audit, crypto]))
// @ts-expect-error no Audit
Effect.runPromise(Effect.provide(create, [tenancy, crypto]))
// @ts-expect-error no Crypto
Effect.runPromise(Effect.provide(create, [tenancy, audit]))
