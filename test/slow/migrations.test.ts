import { expect } from "@effect/vitest"
import { Effect } from "effect"
import { Migrations } from "effect-picard"
import { spawn } from "node:child_process"
import { once } from "node:events"
import { fileURLToPath } from "node:url"
import {
  AT_GATE,
  closedGate,
  column,
  folderWith,
  NO_TRANSACTION,
  states,
  tables,
  until
} from "../layers/migrations/support.ts"
import { postgres, TestSchema } from "../support/databases.ts"
import { suite } from "../support/harness.ts"

const main = fileURLToPath(new URL("../../src/cli/main.ts", import.meta.url))

const start = Effect.fnUntraced(function*(dir) {
  const env = { ...process.env, DATABASE_URL: (yield* TestSchema).url }
  const child = spawn(process.execPath, ["--import", "tsx", main, "migrate", "up", "--dir", dir], {
    env,
    stdio: "ignore"
  })
  yield* Effect.addFinalizer(() => Effect.sync(() => child.kill("SIGKILL")))
  const exited = once(child, "exit")
  return { child, exitCode: Effect.promise(async () => (await exited)[0]) }
})

suite("picard migrate up as a process", [], (test) => {
  test("when one is killed, another that waited applies each file once", function*() {
    const open = yield* closedGate
    const dir = yield* folderWith({
      "1_a.sql": "CREATE TABLE a (n int)",
      "2_b.sql": "INSERT INTO a VALUES (2); TABLE gate",
      "3_c.sql": `${NO_TRANSACTION}CREATE INDEX CONCURRENTLY ON a (n); INSERT INTO a VALUES (3)`
    })
    const first = yield* start(dir)
    yield* until(`SELECT 1 ${AT_GATE}`)
    const others = [yield* start(dir), yield* start(dir)]
    yield* until("SELECT 1 FROM pg_stat_activity WHERE query LIKE 'SELECT pg_sleep(0.05)%' HAVING count(*) >= 2")
    first.child.kill("SIGKILL")
    yield* first.exitCode
    yield* open
    expect(yield* Effect.forEach(others, (other) => other.exitCode)).toEqual([0, 0])
    expect(yield* column("SELECT n FROM a ORDER BY n")).toEqual([2, 3])
  })

  test("one that is killed in a file without a transaction leaves it unfinished", function*() {
    const open = yield* closedGate
    const dir = yield* folderWith({ "1_a.sql": `${NO_TRANSACTION}CREATE TABLE a (); TABLE gate; CREATE TABLE b ()` })
    const { child, exitCode } = yield* start(dir)
    yield* until(`SELECT 1 ${AT_GATE}`)
    child.kill("SIGKILL")
    yield* exitCode
    yield* open
    expect((yield* Effect.flip(Migrations.up({ dir }))).message).toContain("1_a.sql was started, and has not ended")
    expect([yield* states(dir), yield* tables]).toEqual([["unfinished"], ["a", "gate"]])
  })
}, [postgres])
