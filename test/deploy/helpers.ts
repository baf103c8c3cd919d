import { expect } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Column, Deploy, Field } from "effect-picard"
import { SqlClient } from "effect/sql/SqlClient"
import { CurrentTransformer } from "effect/sql/Statement"
import { query } from "../support/harness.ts"

/** The key and tenant fields that most models here share. */
export const base = {
  id: Column.uuid.pipe(Field.primaryKey, Field.generated),
  organizationId: Column.uuid.pipe(Field.tenant)
}

export const named = { ...base, name: Schema.String.pipe(Field.lookup) }

export const uuid = (n) => `abcdef00-0000-4000-8000-${String(n).padStart(12, "0")}`

export const times = (length, make) => Array.from({ length }, (_, i) => make(i))

export const deploy = (model, records) => Deploy.use((service) => service.apply(model, records))

/** Each step is `[model, records]`. */
export const deployAll = (...steps) =>
  Deploy.use((service) => service.applyAll(steps.map(([model, records]) => Deploy.step(model, records))))

export const run = (...statements) => Effect.forEach(statements, (text) => query(text), { discard: true })

/** The rows of a query, each as an array. */
export const rows = (text) => SqlClient.use((sql) => sql.unsafe(text).values)

export const expectRows = (text, expected) => Effect.map(rows(text), (actual) => expect(actual).toEqual(expected))

/** Checks a report's totals. Those left out must be zero. */
export const expectCounts = (effect, expected) =>
  Effect.map(effect, (report) => {
    const { deleted, inserted, unchanged, updated } = report
    expect({ inserted, updated, deleted, unchanged })
      .toEqual({ inserted: 0, updated: 0, deleted: 0, unchanged: 0, ...expected })
    return report
  })

/** The typed error of an effect, which must have this tag. */
export const failure = (tag, effect) =>
  Effect.match(effect, {
    onSuccess: (value) => expect.fail(`expected a ${tag}, but got ${JSON.stringify({ ...value, keys: undefined })}`),
    onFailure: (error) => {
      expect(error._tag, error.message).toBe(tag)
      return error
    }
  })

/** The ValidationError of an effect, which must name exactly these paths. */
export const refused = (effect, ...paths) =>
  Effect.map(failure("ValidationError", effect), (error) => {
    expect(error.issues.map(({ path }) => path).toSorted(), error.message).toEqual(paths.toSorted())
    return error
  })

/** An effect's result, and the text of each statement that it ran. */
export const traced = Effect.fnUntraced(function*(effect) {
  const statements = []
  const result = yield* Effect.provideService(effect, CurrentTransformer, (statement) =>
    Effect.sync(() => {
      statements.push(statement.compile()[0])
      return statement
    }))
  return { result, statements }
})

/** Checks that a deploy finds `unchanged` rows as they should be, and sends no write at all. */
export const expectNoWrite = Effect.fnUntraced(function*(effect, unchanged) {
  const { result, statements } = yield* traced(expectCounts(effect, { unchanged }))
  expect(statements).not.toEqual([])
  expect(statements.filter((text) => /\b(?:INSERT INTO|UPDATE "|DELETE FROM)/.test(text))).toEqual([])
  return result
})
