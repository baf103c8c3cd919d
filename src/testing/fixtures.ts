/** Fixtures are deploy documents, so they name related rows by their lookup fields and need no ids. */
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as SchemaIssue from "effect/SchemaIssue"
import { fileURLToPath } from "node:url"
import { Failure } from "../cli/failure.ts"
import { documentForm } from "../cli/files/form.ts"
import { located } from "../cli/files/locate.ts"
import { openRecords, type RecordFile } from "../cli/files/records.ts"
import { Host } from "../cli/host.ts"
import { ForeignKeyError, ValidationError } from "../errors.ts"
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

/** Deploys an array of records in their JSON form, where times are ISO text and bigints are strings. */
export const load = <M extends Any>(model: M, json: unknown): Loaded<M> =>
  typed(Effect.gen(function*() {
    const { name } = tableOf(model)
    const records: ReadonlyArray<Document<M>> = yield* Effect.mapError(
      Schema.decodeUnknownEffect(Schema.Array(document(model)))(json, { errors: "all" }),
      (error) => refuse(name, error)
    )
    return yield* (yield* Deploy).apply(model, records)
  })) as never

/** The command's failure as the library's error. A path begins with the file, in place of the table. */
const refuseFile = (file: string, table: string, { count = 1, issues, message }: Failure): ValidationError =>
  new ValidationError({
    message,
    issues: issues?.map((issue) => ({ path: file + issue.path.slice(table.length), message: issue.message })) ??
      [{ path: file, message }],
    count
  })

/** A deploy's error, whose message now has the file and line of each record. */
const withLines = (records: RecordFile) => <E>(error: E): E | ValidationError | ForeignKeyError => {
  const failure = located([records])(error)
  if (!(failure instanceof Failure)) return error
  const { message } = failure
  if (error instanceof ValidationError) {
    return new ValidationError({ message, issues: error.issues, count: error.count })
  }
  return error instanceof ForeignKeyError ? new ForeignKeyError({ ...error, message }) : error
}

/**
 * As `load`, from a file that is read as `picard deploy` reads it: JSON, JSON Lines, YAML or CSV.
 * A relative path starts at the working directory.
 */
export const loadFile = <M extends Any>(model: M, file: string | URL): Loaded<M> =>
  typed(Effect.gen(function*() {
    const { name } = tableOf(model)
    const path = yield* Effect.try({
      // To the command, "-" is standard input.
      try: () => typeof file !== "string" ? fileURLToPath(file) : file === "-" ? "./-" : file,
      catch: () => invalid(String(file), "expected a path, or a URL that starts with file:.")
    })
    const refused = Effect.mapError((failure: Failure) => refuseFile(String(file), name, failure))
    const opened = yield* refused(
      Effect.provideService(openRecords(documentForm(model), path, undefined), Host, process)
    )
    const records = yield* refused(opened.slice(0, opened.count))
    return yield* Effect.mapError((yield* Deploy).apply(model, records as Array<Document<M>>), withLines(opened))
  })) as never
