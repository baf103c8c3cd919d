import * as Context from "effect/Context"

/** Who makes the changes: the value for `createdBy` and `updatedBy` fields. It is read at each call. */
export class Audit extends Context.Service<Audit, {
  readonly performer: string | number | bigint
}>()("effect-picard/Audit") {}
