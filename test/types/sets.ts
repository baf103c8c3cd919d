import type { Effect } from "effect"
import type {
  ApplyOptions,
  Conflict,
  DeployService,
  ForeignKeyError,
  QueryError,
  SetConflict,
  ValidationError
} from "effect-picard"
import { expectTypeOf } from "vitest"
import { Mission, Ship } from "../support/fleet.ts"
import { errorsOf } from "./exact.ts"

declare const deploy: DeployService

type Write = QueryError | ValidationError | ForeignKeyError

errorsOf(deploy.apply(Mission, [], { set: "a" })).toEqualTypeOf<Write>()
errorsOf(deploy.apply(Mission, [], { set: "a", onConflict: "overwrite" })).toEqualTypeOf<Write>()
errorsOf(deploy.apply(Mission, [], { set: "a", onConflict: "fail" })).toEqualTypeOf<Write | SetConflict>()

declare const released: Omit<ApplyOptions, "plan" | "maxDeletes">
errorsOf(deploy.apply(Mission, [], released)).toEqualTypeOf<Write>()

const shipment = deploy.apply(Mission, [], { set: "a", models: [Ship] })
declare const report: Effect.Success<typeof shipment>
expectTypeOf(report.conflicts).toExtend<ReadonlyArray<Conflict>>()
// @ts-expect-error A record that is left out has no key.
void report.keys[0].id
// @ts-expect-error no such choice
deploy.plan(Mission, [], { set: "a", onConflict: "merge" })

deploy.apply(Ship, [{ name: "b", $was: { name: "a" } }])
// @ts-expect-error It is no lookup field.
deploy.apply(Ship, [{ name: "b", $was: { class: "tug" } }])
// @ts-expect-error A reference renames nothing.
deploy.apply(Mission, [{ ship: { name: "b", $was: { name: "a" } } }])
