// The longest write to a large table while a generated migration runs, online against plain.
import * as Effect from "effect/Effect"
import * as Logger from "effect/Logger"
import * as Redacted from "effect/Redacted"
import * as Schema from "effect/Schema"
import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { setTimeout } from "node:timers/promises"
import pg from "pg"
import { Column, Field, Layers, Migrations, Model, Relation, Tables } from "../../dist/index.js"
import { createDatabase } from "../harness/database.mjs"
import { count } from "../report/format.mjs"
import { ratio } from "./ratio.mjs"

const ACCOUNTS = 1000

const id = Column.integer.pipe(Field.primaryKey)

class Account extends Model.table("account", { id }) {}

class Before extends Model.table("entry", {
  id,
  accountId: Column.integer,
  code: Column.text,
  amount: Schema.NullOr(Column.integer)
}) {}

/** It gains a unique index, a check, NOT NULL, and a foreign key with its index. */
class After extends Model.table(
  "entry",
  { id, accountId: Column.integer, code: Column.text.pipe(Field.unique), amount: Column.integer },
  { checks: { has_amount: "amount > 0" } }
) {
  static readonly relations = { account: Relation.belongsTo(() => Account, { foreignKey: "accountId" }) }
}

/** Inserts a row and updates one, about 200 times a second, until `stop`, which gives the longest write. */
const startWriter = async (url: string, rows: number) => {
  const client = new pg.Client(url)
  await client.connect()
  const stopping = new AbortController()
  const done = (async () => {
    let longest = 0
    for (let n = 1; !stopping.signal.aborted; n++) {
      const start = performance.now()
      await client.query(
        `WITH added AS (INSERT INTO entry VALUES ($1::int, 1, 'new ' || $1::int, 1))
         UPDATE entry SET amount = amount + 1 WHERE id = $2`,
        [rows + n, 1 + n * 7919 % rows]
      )
      longest = Math.max(longest, performance.now() - start)
      await setTimeout(5)
    }
    return longest
  })().finally(() => client.end())
  return {
    stop: () => {
      stopping.abort()
      return done
    }
  }
}

const measure = async (server: { readonly url: string }, rows: number, online: boolean) => {
  const database = await createDatabase(server, online ? "online" : "plain", [Account, Before])
  await database.query(`INSERT INTO account SELECT generate_series(1, ${ACCOUNTS});
    INSERT INTO entry SELECT n, 1 + n % ${ACCOUNTS}, md5(n::text), 1 FROM generate_series(1, ${rows}) n`)
  await database.query("VACUUM ANALYZE")
  await database.close()
  const dir = mkdtempSync(join(tmpdir(), "picard-online-"))
  const migrate = Effect.gen(function*() {
    yield* Migrations.generate([Account, After], "tighten", { dir, online })
    const writer = yield* Effect.promise(() => startWriter(database.url, rows))
    const start = performance.now()
    yield* Effect.onError(Migrations.up({ dir }), () => Effect.promise(writer.stop))
    const total = performance.now() - start
    const longest = yield* Effect.promise(writer.stop)
    if ((yield* Tables.diff([Account, After])).length > 0) throw new Error("The migration left a difference.")
    return { longest, total }
  })
  return Effect.runPromise(migrate.pipe(
    Effect.provide([Layers.postgres({ url: Redacted.make(database.url) }), Logger.layer([])]),
    Effect.ensuring(Effect.sync(() => rmSync(dir, { recursive: true })))
  ))
}

export const online = async (server: { readonly url: string }, { rows = 1_000_000 }) => {
  const [plain, safe] = [await measure(server, rows, false), await measure(server, rows, true)]
  return [
    ratio(`Longest write while ${count(rows)} rows are migrated, online against plain`, safe.longest, plain.longest),
    ratio("The time that this migration takes, online against plain", safe.total, plain.total)
  ]
}
