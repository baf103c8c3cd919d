import * as Argument from "effect/cli/Argument"
import * as Command from "effect/cli/Command"
import * as Flag from "effect/cli/Flag"
import * as DateTime from "effect/DateTime"
import * as Effect from "effect/Effect"
import { Migrations } from "../../index.ts"
import { Failure, Pending } from "../failure.ts"
import * as Flags from "../flags.ts"
import { counted, type Paint, print } from "../output.ts"
import { migrateNew } from "./migrateNew.ts"
import { inDatabase, placeFlags, runFlags } from "./migrateShared.ts"

const id = Argument.Int("number").pipe(Argument.withDescription("The number in the migration's file name"))

const to = (description: string) =>
  Flag.Int("to").pipe(Flag.withMetavar("<number>"), Flag.withDescription(description), Flags.orUndefined)

const count = ({ length }: ReadonlyArray<unknown>): string => counted(length, "migration")

const up = Command.make(
  "up",
  { to: to("Stop after this migration"), ...runFlags },
  Effect.fnUntraced(function*(flags) {
    const applied = yield* inDatabase(flags, (options) => Migrations.up({ ...options, ...flags.wait, to: flags.to }))
    yield* print({ applied }, () => `Applied ${count(applied)}.`)
  })
).pipe(
  Command.withDescription("Apply the pending migrations, in order"),
  Command.withExamples([{ command: "picard migrate up --dir db", description: "Apply all that are pending" }])
)

const down = Command.make(
  "down",
  { to: to("Revert all with a higher number than this, which may be 0"), ...runFlags },
  Effect.fnUntraced(function*(flags) {
    const reverted = yield* inDatabase(flags, (options) => Migrations.down({ ...options, ...flags.wait, to: flags.to }))
    yield* print({ reverted }, () => `Reverted ${count(reverted)}.`)
  })
).pipe(
  Command.withDescription("Revert the newest applied migration, with its down file"),
  Command.withExamples([{ command: "picard migrate down --to 3", description: "Revert all that come after 3" }])
)

const row = (paint: Paint, { appliedAt, id, name, problem, state }: Migrations.Status): string => {
  const color = problem !== undefined ? "red" : state === "pending" ? "yellow" : "green"
  const time = appliedAt === undefined ? "" : DateTime.formatIso(appliedAt).replace(/\.\d+/, "")
  return `${paint(color, state.padEnd(10))}  ${time.padEnd(20)}  ${id}_${name}`
}

const status = Command.make(
  "status",
  placeFlags,
  Effect.fnUntraced(function*(flags) {
    const migrations = yield* inDatabase(flags, Migrations.status)
    yield* print(
      { migrations },
      (paint) => migrations.map((migration) => row(paint, migration)).join("\n") || "There are no migrations."
    )
    const problems = migrations.flatMap(({ problem }) => problem ?? [])
    if (problems.length > 0) return yield* new Failure({ kind: "refused", message: problems.join("\n") })
    if (migrations.some(({ state }) => state === "pending")) return yield* new Pending()
  })
).pipe(
  Command.withDescription("List the migrations. Exits with 2 if some are pending, and with 5 if one has a problem"),
  Command.withExamples([{ command: "picard migrate status --json", description: "Each migration's state, as JSON" }])
)

const exec = Command.make(
  "exec",
  { id, ...runFlags },
  Effect.fnUntraced(function*(flags) {
    const applied = [yield* inDatabase(flags, (options) => Migrations.exec(flags.id, { ...options, ...flags.wait }))]
    yield* print({ applied }, () => `Applied ${count(applied)}.`)
  })
).pipe(
  Command.withDescription("Apply one migration, even out of order"),
  Command.withExamples([{ command: "picard migrate exec 7", description: "Apply 7, although 8 was applied first" }])
)

const revert = Command.make(
  "revert",
  { id, ...runFlags },
  Effect.fnUntraced(function*(flags) {
    const reverted = [yield* inDatabase(flags, (options) => Migrations.revert(flags.id, { ...options, ...flags.wait }))]
    yield* print({ reverted }, () => `Reverted ${count(reverted)}.`)
  })
).pipe(
  Command.withDescription("Revert one migration, and leave the newer ones applied"),
  Command.withExamples([{ command: "picard migrate revert 7", description: "Revert 7, and keep 8" }])
)

const baseline = Command.make(
  "baseline",
  { id, ...placeFlags },
  Effect.fnUntraced(function*(flags) {
    const recorded = yield* inDatabase(flags, (options) => Migrations.baseline(flags.id, options))
    yield* print({ recorded }, () => `Recorded ${count(recorded)} as applied. Nothing was run.`)
  })
).pipe(
  Command.withDescription("Adopt a database that exists: record the migrations up to a number, without running them"),
  Command.withExamples([{ command: "picard migrate baseline 1", description: "The database has what 1 would make" }])
)

const mark = Command.make(
  "mark",
  {
    id,
    state: Argument.Literals("state", ["applied", "pending"]).pipe(
      Argument.withDescription("What to record: applied or pending")
    ),
    ...placeFlags
  },
  Effect.fnUntraced(function*(flags) {
    const { id, state } = flags
    yield* inDatabase(flags, (options) => Migrations.mark(id, state, options))
    yield* print({ id, state }, () => `Marked ${id} as ${state}. Nothing was run.`)
  })
).pipe(
  Command.withDescription("Correct the record of one migration, without running it"),
  Command.withExamples([{ command: "picard migrate mark 7 applied", description: "Accept an edit to 7's file" }])
)

export const migrate = Command.make("migrate").pipe(
  Command.withDescription("Write, apply and revert migrations"),
  Command.withExamples([
    { command: "picard migrate new add_ships --diff", description: "Write what the models need, to review" },
    { command: "picard migrate up", description: "Apply it" }
  ]),
  Command.withSubcommands([migrateNew, up, down, status, exec, revert, baseline, mark])
)
