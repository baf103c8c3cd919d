/** The flags of a rollout, and the tenants that they name. */
import * as Flag from "effect/cli/Flag"
import * as Effect from "effect/Effect"
import { Rollout, ValidationError } from "../../index.ts"
import { Failure, type Issue, type Place, usage } from "../failure.ts"
import { issuesFailure } from "../files/decode.ts"
import { readSource } from "../files/source.ts"
import * as Flags from "../flags.ts"
import { counted, warn } from "../output.ts"
import type { Settings } from "../setup/config.ts"
import { distinct, loadModels } from "../setup/modules.ts"

export const rolloutParameters = {
  allTenants: Flags.toggle("all-tenants", "In place of --tenant: each tenant that has a row in any model's table"),
  tenants: Flags.repeated("tenants", "id,id", "In place of --tenant: each of these"),
  tenantsFile: Flags.text("tenants-file", "file", "In place of --tenant: one on each line of this file, or of -"),
  concurrency: Flag.Int("concurrency").pipe(
    Flag.withMetavar("<count>"),
    Flag.filter((count) => count >= 1, () => "1 or more"),
    Flag.withDescription("With several tenants: how many at a time (default: 4)"),
    Flags.orUndefined
  ),
  failFast: Flags.toggle("fail-fast", "With several tenants: start no more once one has failed")
}

export interface RolloutFlags {
  readonly allTenants: boolean
  readonly tenants: ReadonlyArray<string> | undefined
  readonly tenantsFile: string | undefined
  readonly concurrency: number | undefined
  readonly failFast: boolean
  readonly tenant: string | undefined
  readonly shared: boolean
  readonly pairs: ReadonlyArray<string>
  readonly plan?: string | undefined
}

/** A tenant as it was given, and where. */
export interface Listed {
  readonly id: string
  readonly from: string | Place
}

export type Selection = "all" | ReadonlyArray<Listed>

const readList = Effect.fnUntraced(function*(file: string) {
  const { name, text } = yield* readSource(file)
  const listed = text.split("\n").flatMap((line, i) => {
    const id = line.trim()
    const from = { file: name, line: i + 1, column: line.indexOf(id) + 1 }
    return id === "" || id.startsWith("#") ? [] : [{ id, from }]
  })
  // A text column would take a line of JSON, or a row of a table, for a new tenant.
  const stray = listed.find(({ id }) => /^["[{]|\t| \| |^-{3,}$/.test(id))
  if (stray !== undefined) {
    const message = "this is not a tenant's id. Give one on each line, with no quotes, header or other columns."
    return yield* issuesFailure([{ ...stray.from, path: "", message }], 1)
  }
  // A failed command in a pipe leaves nothing.
  if (listed.length === 0) return yield* new Failure({ kind: "input", message: `${name}: it lists no tenant.` })
  return listed
})

/** Undefined unless the flags ask for a rollout. The config file's `tenant` plays no part in one. */
export const selectionOf = Effect.fnUntraced(function*(flags: RolloutFlags) {
  const given = Object.entries({
    "--all-tenants": flags.allTenants,
    "--tenants": flags.tenants,
    "--tenants-file": flags.tenantsFile,
    "--tenant": flags.tenant,
    "--shared": flags.shared
  }).flatMap(([name, value]) => value ? [name] : [])
  if (given.length > 1 && given[0] !== "--tenant") {
    return yield* usage(`${given[0]} and ${given[1]} both say whose rows are meant. Remove one of the two.`)
  }
  if ([flags.plan, flags.tenantsFile].includes("-")) {
    const readers = [flags.plan, flags.tenantsFile, ...flags.pairs].filter((file) => file === "-")
    if (readers.length > 1) return yield* usage("Standard input can be read only once.")
  }
  const selection: Selection | undefined = flags.allTenants
    ? "all"
    : flags.tenantsFile === undefined
    ? flags.tenants?.flatMap((ids) => ids.split(",")).map((id) => ({ id: id.trim(), from: "--tenants" }))
    : yield* readList(flags.tenantsFile)
  return selection
})

/** For a command that turns out to be for one tenant. */
export const refuseRolloutFlags = ({ concurrency, failFast }: RolloutFlags): Effect.Effect<void, Failure> =>
  concurrency === undefined && !failFast ? Effect.void : Effect.fail(usage(
    `${
      failFast ? "--fail-fast" : "--concurrency"
    } is for several tenants. Add --all-tenants, --tenants or --tenants-file.`
  ))

const LIST_THEM = "list the tenants with --tenants or --tenants-file."

const findAll = Effect.fnUntraced(function*(config: Settings) {
  const { complete, tenants: found } = yield* Effect.catchIf(
    Rollout.findTenants(distinct(yield* loadModels(config))),
    (error) => error instanceof ValidationError && error.message.includes("row-level security"),
    ({ message }) => Effect.fail(new Failure({ kind: "refused", message: `${message} Or ${LIST_THEM}` }))
  )
  if (found.length === 0) {
    const message = `No tenant has a row in the models' tables. Check the database, or ${LIST_THEM}`
    return yield* new Failure({ kind: "refused", message })
  }
  if (!complete) {
    yield* warn(
      `Found ${
        counted(found.length, "tenant")
      } by their rows, as no model's table lists them all. A tenant with no row is left out. ` +
        `Export a model of the table of tenants, with its key as Field.tenant, or ${LIST_THEM}`
    )
  }
  return found.map((id): Listed => ({ id, from: "--all-tenants" }))
})

export const tenantsOf = (selection: Selection, config: Settings) =>
  selection === "all" ? findAll(config) : Effect.succeed(selection)

/** The library's refusal of some of the tenants, with where each was given. Any other error is left as it is. */
export const locatedTenants = (listed: ReadonlyArray<Listed>) => <E>(error: E): E | Failure => {
  if (!(error instanceof ValidationError)) return error
  const issues = error.issues.flatMap(({ message, path }): Array<Issue> => {
    const index = /^options\.tenants\[(\d+)\]/.exec(path)?.[1]
    if (index === undefined) return []
    const { from } = listed[Number(index)]
    return [typeof from === "string" ? { path: from, message } : { ...from, path: "", message }]
  })
  return issues.length === 0 ? error : issuesFailure(issues, error.count, issues[0].file ? "input" : "usage")
}
