import { Console, Effect } from "effect"
import { Filter, Tables, Transaction } from "effect-picard"
import { Account, open, transfer } from "./bank.ts"

/** The compiler knows which tags a transfer can fail with, and refuses any other here. */
const attempt = (from: string, to: string, amount: number) =>
  transfer(from, to, amount).pipe(
    Effect.as("done"),
    Effect.catchTags({
      Overdrawn: ({ owner }) => Effect.succeed(`${owner} has too little`),
      ModelNotFound: ({ table }) => Effect.succeed(`no such ${table}`),
      ValidationError: ({ issues }) => Effect.succeed(`invalid ${issues[0].path}`)
    }),
    Effect.flatMap((outcome) => Console.log(`${amount} from ${from} to ${to}: ${outcome}`))
  )

const balances = Filter.use((filter) => filter.many(Account, { orderBy: { owner: "asc" } })).pipe(
  Effect.flatMap((accounts) => Console.log(accounts.map(({ balance, owner }) => `${owner} has ${balance}`).join(", ")))
)

export const tour = Effect.gen(function*() {
  yield* Tables.create([Account])
  const opened = yield* Transaction.run(Effect.all([open("shop", 100), open("shop", 5), open("mill", 0)]))
  yield* Console.log(`opened: ${opened.join(", ")}`)

  // A transfer credits first, so one that fails at the debit has a write to undo.
  yield* attempt("shop", "mill", 30)
  yield* attempt("shop", "mill", 500)
  yield* attempt("farm", "mill", 10)
  yield* attempt("shop", "mill", 0.5)
  yield* balances

  // Inside another transaction a transfer is a savepoint: the second is undone, and the first is committed.
  yield* Transaction.run(Effect.andThen(attempt("mill", "shop", 20), attempt("mill", "shop", 20)))
  yield* balances
})
