/** Fixtures are deploy documents, so they name related rows by their lookup fields and need no ids. */
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as SchemaIssue from "effect/SchemaIssue"
import { readFile } from "node:fs/promises"
import { typed } from "../layers/connection/methods.ts"
import { tableOf } from "../model/describe/describe.ts"
import { document } from "../model/Model.ts"
import { invalid, Problems, step } from "../model/problems.ts"
import type { Any, Document } from "../model/shapes.ts"
import { Deploy, type DeployService } from "../services/Deploy.ts"

declare const apply: DeployService["apply"]

type Applied<M extends Any> = ReturnType<typeof apply<M>>

/** As `Deploy.apply`, with the service among the requirements. */
type Loaded<M extends Any> = Effect.Effect<
  Effect.Success<Applied<M>>,
  Effect.Error<Applied<M>>,
  Effect.Services<Applied<M>> | Deploy
>

const flatten = SchemaIssue.makeFormatterStandardSchemaV1()

const refuse = (source: string, { issue }: Schema.SchemaError): Error => {
  const problems = new Problems()
  for (const { message, path = [] } of flatten(issue).issues) {
    problems.add(source + path.map((part) => step(typeof part === "object" ? part.key : part)).join(""), message)
  }
  return problems.toError()
}

const deploy = <M extends Any>(model: M, json: unknown, source?: string): Loaded<M> =>
  typed(Effect.gen(function*() {
    const { name } = tableOf(model)
    const records: ReadonlyArray<Document<M>> = yield* Effect.mapError(
      Schema.decodeUnknownEffect(Schema.Array(document(model)))(json, { errors: "all" }),
      (error) => refuse(source ?? name, error)
    )
    return yield* (yield* Deploy).apply(model, records)
  })) as never

/** Deploys an array of records in their JSON form, where times are ISO text and bigints are strings. */
export const load = <M extends Any>(model: M, json: unknown): Loaded<M> => deploy(model, json)

/** As `load`, from a JSON file. A relative path starts at the working directory. */
export const loadFile = <M extends Any>(model: M, file: string | URL): Loaded<M> =>
  Effect.tryPromise({
    try: async (): Promise<unknown> => JSON.parse(await readFile(file, "utf8")),
    catch: (cause) => invalid(String(file), `expected a file of JSON, but: ${(cause as Error).message}`)
  }).pipe(Effect.flatMap((json) => deploy(model, json, String(file)))) as never
