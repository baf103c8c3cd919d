import type * as Schema from "effect/Schema"
import { Model } from "../../index.ts"
import { type AnyModel, documentShape, factsOf, type Shape } from "../description.ts"

/** What each record of a file is like. Every format reads and writes by it. */
export interface Form {
  readonly model: AnyModel
  /** How paths into the file begin. */
  readonly table: string
  readonly schema: Schema.Codec<unknown, unknown>
  readonly shape: Shape
}

export const documentForm = (model: AnyModel): Form => ({
  model,
  table: factsOf(model).table,
  schema: Model.document(model) as Schema.Codec<unknown, unknown>,
  shape: documentShape(model)
})
