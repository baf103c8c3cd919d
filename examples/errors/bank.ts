import { Effect, Schema } from "effect"
import { Column, Field, Filter, Model, Store, Transaction, Update } from "effect-picard"

export class Account extends Model.table(
  "account",
  {
    id: Column.uuid.pipe(Field.primaryKey, Field.generated),
    bankId: Schema.String.pipe(Field.tenant),
    owner: Schema.NonEmptyString.pipe(Field.lookup),
    balance: Column.integer
  },
  { checks: { covered: "balance >= 0" } }
) {}

export class Overdrawn extends Schema.TaggedError<Overdrawn>()("Overdrawn", { owner: Schema.String }) {}

/** Gives whether the account is new. A write that fails leaves a transaction around it usable. */
export const open = (owner: string, balance: number) =>
  Store.use((store) => store.create(Account, { owner, balance })).pipe(
    Effect.as(true),
    Effect.catchReason("QueryError", "UniqueViolation", () => Effect.succeed(false))
  )

/** The database does the sum and checks it, so that two withdrawals at once cannot overdraw. */
const add = Effect.fn(function*(owner: string, amount: number) {
  const filter = yield* Filter
  const store = yield* Store
  const { id } = yield* filter.one(Account, { where: { owner }, select: ["id"] })
  yield* store.update(Account, { where: { id }, set: { balance: Update.increment(amount) } }).pipe(
    Effect.catchReason("QueryError", "CheckViolation", () => Effect.fail(new Overdrawn({ owner })))
  )
})

/** Changes both accounts, or neither. */
export const transfer = (from: string, to: string, amount: number) =>
  Transaction.run(Effect.andThen(add(to, amount), add(from, -amount)))
