import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { execFile } from "node:child_process"
import { fileURLToPath } from "node:url"
import { promisify } from "node:util"
import { expectRows } from "../deploy/helpers.ts"
import { postgres, TestSchema } from "../support/databases.ts"

const COUNT = Number(process.env.RECORDS ?? 1_000_000)

it.live("a million streamed records deploy under a heap of 256 MB, with work in proportion to their number", () =>
  Effect.gen(function*() {
    const { url } = yield* TestSchema
    const script = fileURLToPath(new URL("deployStreamMillion.ts", import.meta.url))
    const { stdout } = yield* Effect.promise((signal) =>
      promisify(execFile)(process.execPath, ["--max-old-space-size=256", "--import", "tsx", script, `${COUNT}`], {
        env: { ...process.env, DATABASE_URL: url },
        signal
      })
    )
    const { visited, ...totals } = JSON.parse(stdout)
    expect(totals).toEqual({ inserted: COUNT, records: COUNT })
    expect(visited).toBeLessThan(3 * COUNT)
    yield* expectRows("SELECT count(*)::integer, count(kit_id)::integer FROM part", [[COUNT, COUNT / 100_000]])
  }).pipe(Effect.provide(postgres.layer)))
