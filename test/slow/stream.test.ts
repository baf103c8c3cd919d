import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { execFile } from "node:child_process"
import { fileURLToPath } from "node:url"
import { promisify } from "node:util"
import { run } from "../layers/filter/library.ts"
import { postgres, TestSchema } from "../support/databases.ts"

it.effect("a million rows stream, with an include, under a heap of 128 MB", () =>
  Effect.gen(function*() {
    const { url } = yield* TestSchema
    yield* run(`
      CREATE VIEW reading AS SELECT n AS id, repeat('x', 100) || n AS note FROM generate_series(1, 1000000) n;
      CREATE VIEW alarm AS SELECT n AS id, n * 1000 AS reading_id FROM generate_series(1, 1000) n`)
    const script = fileURLToPath(new URL("streamMillion.ts", import.meta.url))
    const { stdout } = yield* Effect.promise((signal) =>
      promisify(execFile)(process.execPath, ["--max-old-space-size=128", "--import", "tsx", script], {
        env: { ...process.env, DATABASE_URL: url },
        signal
      })
    )
    expect(JSON.parse(stdout)).toEqual({ rows: 1_000_000, idSum: 500_000_500_000, alarms: 1000 })
  }).pipe(Effect.provide(postgres.layer)))
