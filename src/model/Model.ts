/** Models: Schemas of a table's rows, and the Schemas and types that follow from them. */
import * as Schema from "effect/Schema"
import type * as SchemaAST from "effect/SchemaAST"
import type { Simplify } from "effect/Types"
import { tableOf } from "./describe/describe.ts"
import { noteBase } from "./describe/incoming.ts"
import { modelAt } from "./describe/location.ts"
import { verbatimOf } from "./describe/verbatim.ts"
import { documentSchema, inputSchema } from "./document.ts"
import type { Fix, OPTIONAL_HINT } from "./request/hints.ts"
import {
  type Any,
  type CreateInput,
  type Definition,
  DefinitionId,
  type Document,
  type FieldName,
  type Fields,
  type Hooks,
  type IfTenant,
  type Location,
  type Options,
  type TenantViaId,
  type UpdateInput,
  type WithRole
} from "./shapes.ts"

export { isModel } from "./describe/describe.ts"
export type {
  Any,
  CreateInput,
  Document,
  Hooks,
  Id,
  Index,
  Key,
  Location,
  Options,
  PartitionBounds,
  PartitionBy,
  Reference,
  Row,
  SaveInput,
  UpdateInput
} from "./shapes.ts"

/** The Schema of a table's rows. A class that extends it can add `static readonly relations`, and names the row type. */
export interface Model<Name extends string, F extends Fields, H = {}, Via = undefined>
  extends Schema.BottomLazyWithoutNew<SchemaAST.Objects, Schema.Struct<F>>
{
  readonly "Type": Schema.Struct.Type<F>
  readonly "Encoded": Schema.Struct.Encoded<F>
  readonly "DecodingServices": never
  readonly "EncodingServices": never
  readonly "~type.make.in": Schema.Struct.MakeIn<F>
  readonly "~type.make": Schema.Struct.MakeIn<F>
  readonly "Iso": Schema.Struct.Iso<F>
  readonly fields: F
  readonly mapFields: Schema.Struct<F>["mapFields"]
  readonly [DefinitionId]: Definition<Name, H>
  readonly [TenantViaId]: Via
  new(_: never): Schema.Struct.Type<F>
}

type Keyed<F, ReadOnly> = [ReadOnly] extends [true] ? unknown
  : [WithRole<F, "primaryKey">] extends [never] ? { readonly error: "Mark a field with Field.primaryKey" }
  : unknown

type Optional<S> = S extends { readonly "~type.optionality": "optional" } ? S : never

type NoneOptional<F> = [Optional<F[keyof F]>] extends [never] ? true : never

/** The test is in two steps so that a field whose schema is a type parameter passes it. */
type Complete<F> = [NoneOptional<F>] extends [never] ? {
    readonly [K in keyof F]: [Optional<F[K]>] extends [never] ? unknown
      : Fix<typeof OPTIONAL_HINT>
  }
  : unknown

/**
 * Defines a model of the table `name`, which may be qualified as `"schema.table"`. A definition that cannot work
 * fails at the model's first use, with a `ValidationError`.
 */
export const table = <
  const Name extends string,
  const F extends Fields,
  H extends Hooks<Schema.Struct.Type<F>> = {},
  const ReadOnly extends boolean = false,
  const Via extends string = never
>(
  name: Name,
  fields: F & Keyed<F, NoInfer<ReadOnly>> & NoInfer<Complete<F>>,
  options?: Options<keyof F & string, H & Hooks<Schema.Struct.Type<F>>> & {
    readonly readOnly?: ReadOnly
    readonly tenantVia?: Via
  }
): Model<Name, F, H, [Via] extends [never] ? undefined : Via> =>
  noteBase(
    Object.assign(Schema.Struct(fields as Fields), { [DefinitionId]: { name, options: options ?? {} } }) as Any
  ) as never

/**
 * The model, for a table of another name or in another schema. Equal calls give the same model, so it can be called
 * for each request. A name that PostgreSQL cannot hold fails at the model's first use, with a `ValidationError`.
 */
export const at = <M extends Any>(model: M, location: Location): M => modelAt(model, location) as M

/** A model's rows as they are stored. A value is a number, a bigint, a boolean, or the database's own text. */
export interface Verbatim<M> extends
  Model<
    string,
    { readonly [K in FieldName<M>]: Schema.Codec<string | number | bigint | boolean | null, Schema.Json> },
    {},
    [IfTenant<M, true>] extends [never] ? undefined : string
  >
{}

/**
 * The model of the records that `exportAll` gives with `keepIds`. They are found by primary key and written as they are,
 * with their audit fields and ciphertext, and no hook runs. Call it once the models that `model` refers to are defined.
 */
export const verbatim = <M extends Any>(model: M): Verbatim<M> => verbatimOf(tableOf(model)) as never

// These three are suspended, so that they can be called before the models that `model` refers to are defined.

/** Decodes the JSON of one record to deploy. Absent stays apart from null, and an unknown field is an error. */
export const document = <M extends Any>(model: M): Schema.Codec<Document<M>, Schema.Json> =>
  Schema.suspend(() => documentSchema(tableOf(model))) as never

/** Narrows the Schema of an input. */
export interface InputOptions<Name extends string = string> {
  /** The only fields that it takes. Any other is refused, so that a client cannot set it. */
  readonly fields?: ReadonlyArray<Name> | undefined
}

type Narrowed<Input, Name extends keyof Input> = [Name] extends [never] ? Input : Simplify<Pick<Input, Name>>

/** Decodes the JSON of what `Store.create` takes. */
export const createInput = <M extends Any, const Name extends keyof CreateInput<M> & string = never>(
  model: M,
  options?: InputOptions<Name>
): Schema.Codec<Narrowed<CreateInput<M>, NoInfer<Name>>, Schema.Json> =>
  Schema.suspend(() => inputSchema(tableOf(model), true, options)) as never

/** Decodes the JSON of any of the model's writable fields. */
export const updateInput = <M extends Any, const Name extends keyof UpdateInput<M> & string = never>(
  model: M,
  options?: InputOptions<Name>
): Schema.Codec<Narrowed<UpdateInput<M>, NoInfer<Name>>, Schema.Json> =>
  Schema.suspend(() => inputSchema(tableOf(model), false, options)) as never
