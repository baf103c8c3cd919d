/** A page request in a URL's query, such as `?class=tug&mass__gte=5&orderBy=-mass,name&size=20`. */
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as SchemaGetter from "effect/SchemaGetter"
import * as SchemaIssue from "effect/SchemaIssue"
import { tableOf } from "../describe/describe.ts"
import { at, checkOptions, invalid, Refusal, suggest } from "../problems.ts"
import type { Any, ValueOf } from "../shapes.ts"
import type { Field, Table } from "../table.ts"
import * as Where from "../Where.ts"
import type { FieldWhere, Plain } from "./criteria.ts"
import { plainField } from "./fieldNames.ts"
import { type Parameter, parametersOf, printCondition } from "./urlOperators.ts"

export interface UrlParamsOptions<W extends string = string, O extends string = string> {
  /** The fields that a URL may filter on. */
  readonly where?: ReadonlyArray<W> | undefined
  /** The fields that a URL may order by. */
  readonly orderBy?: ReadonlyArray<O> | undefined
  /** A larger `size` is refused. */
  readonly maxSize: number
  /** The size when a URL gives none. The default is `maxSize`. */
  readonly defaultSize?: number | undefined
}

/** What a URL asks for, as `Filter.page` takes it. */
export interface UrlRequest<M, W extends string, O extends string> {
  readonly where?: { readonly [K in W]?: FieldWhere<ValueOf<M, K>> }
  readonly orderBy?: ReadonlyArray<{ readonly [K in O]?: "asc" | "desc" }>
  readonly size: number
  readonly after?: string | null | undefined
}

/** A URL's query by parameter name. A repeated parameter is an array. */
export type UrlQuery = { readonly [name: string]: string | ReadonlyArray<string> | undefined }

interface Request {
  readonly where?: Readonly<Record<string, unknown>>
  readonly orderBy?: ReadonlyArray<Readonly<Record<string, unknown>>>
  readonly size: number
  readonly after?: string | null | undefined
}

/** What one endpoint allows. */
interface Rules {
  readonly parameters: ReadonlyMap<string, Parameter>
  readonly orderBy: ReadonlyArray<string>
  readonly maxSize: number
  readonly defaultSize: number
}

const PAGING = ["orderBy", "size", "after"]

const rulesOf = (table: Table, options: UrlParamsOptions): Rules => {
  const path = `${table.name}.urlParams`
  checkOptions(path, options, ["where", "orderBy", "maxSize", "defaultSize"])
  const { maxSize, defaultSize = maxSize } = options
  if (!Number.isSafeInteger(maxSize) || maxSize < 1) {
    throw invalid(`${path}.maxSize`, "expected a whole number of at least 1.")
  }
  if (!Number.isInteger(defaultSize) || defaultSize < 1 || defaultSize > maxSize) {
    throw invalid(`${path}.defaultSize`, `expected a whole number from 1 to ${maxSize}.`)
  }
  const fields = (option: "where" | "orderBy"): Array<Field> =>
    at(`${path}.${option}`, () => (options[option] ?? []).map((name) => plainField(table, name)))
  const parameters = fields("where").flatMap((field) => parametersOf(field, PAGING))
  return {
    parameters: new Map(parameters.map((parameter) => [parameter.name, parameter])),
    orderBy: fields("orderBy").map(({ name }) => name),
    maxSize,
    defaultSize
  }
}

const only = (texts: ReadonlyArray<string>): string => {
  if (texts.length !== 1) throw new Refusal("it takes one value. Give it once.")
  return texts[0]
}

const parseSize = ({ maxSize }: Rules, text: string): number => {
  if (/^\d+$/.test(text) && +text >= 1 && +text <= maxSize) return +text
  throw new Refusal(`expected a whole number from 1 to ${maxSize}. For more rows, give the page's next as after.`)
}

const parseOrder = ({ orderBy }: Rules, texts: ReadonlyArray<string>): Array<Record<string, string>> => {
  const seen = new Set<string>()
  return texts.flatMap((text) => text.split(",")).map((term) => {
    const name = term.replace(/^-/, "")
    if (!orderBy.includes(name)) throw new Refusal(`rows cannot be ordered by "${name}". ${suggest(name, orderBy)}`)
    if (seen.has(name)) throw new Refusal(`it has ${name} twice. Give each field once.`)
    seen.add(name)
    return { [name]: name === term ? "asc" : "desc" }
  })
}

const noSuchParameter = ({ parameters }: Rules, name: string): Refusal => {
  const all = [...parameters.values()]
  const ofField = all.filter(({ field }) => field.name === name.split("__")[0])
  if (ofField.length > 0 && name.endsWith("__in")) {
    const { name: field } = ofField[0].field
    return new Refusal(`there is no parameter "${name}". For any of several values, repeat it: ${field}=a&${field}=b.`)
  }
  const known = ofField.length > 0
    ? ofField.map((parameter) => parameter.name)
    : [...all.filter(({ operator }) => operator === "eq").map((parameter) => parameter.name), ...PAGING]
  return new Refusal(`there is no parameter "${name}". ${suggest(name, known)}`)
}

/** Runs `convert`, and reports its `Refusal` under a key. */
type Attempt = (key: string, convert: () => void) => void

const decode = (rules: Rules, query: UrlQuery, attempt: Attempt): Request => {
  const conditions = new Map<string, Array<unknown>>()
  const paging: { orderBy?: Array<Record<string, string>>; size: number; after?: string } = {
    size: rules.defaultSize
  }
  for (const [name, given] of Object.entries(query)) {
    // A form sends an empty cursor for the first page.
    if (given === undefined || (name === "after" && given === "")) continue
    const texts = typeof given === "string" ? [given] : given
    attempt(name, () => {
      const parameter = rules.parameters.get(name)
      if (name === "size") paging.size = parseSize(rules, only(texts))
      else if (name === "after") paging.after = only(texts)
      else if (name === "orderBy") paging.orderBy = parseOrder(rules, texts)
      else if (parameter === undefined) throw noSuchParameter(rules, name)
      else {
        const condition = parameter.parse(parameter.repeats ? texts : [only(texts)])
        conditions.set(parameter.field.name, [...conditions.get(parameter.field.name) ?? [], condition])
      }
    })
  }
  const where = [...conditions].map(([name, all]) => [name, all.length === 1 ? all[0] : Where.and(...all)])
  return { where: Object.fromEntries(where), ...paging }
}

const encode = (rules: Rules, { after, orderBy = [], size, where = {} }: Request, attempt: Attempt): UrlQuery => {
  const query: Record<string, string | ReadonlyArray<string>> = {}
  const all = [...rules.parameters.values()]
  for (const [name, condition] of Object.entries(where)) {
    attempt(name, () => {
      const parameters = all.filter(({ field }) => field.name === name)
      if (parameters.length === 0) throw noSuchParameter(rules, name)
      for (const [operator, texts] of printCondition(parameters[0].field, condition)) {
        const parameter = parameters.find((candidate) => candidate.operator === operator)
        if (parameter === undefined || parameter.name in query || texts.length === 0) {
          throw new Refusal(`a URL cannot say this condition. It has ${parameters.map((p) => p.name).join(", ")}.`)
        }
        query[parameter.name] = parameter.repeats ? texts : texts[0]
      }
    })
  }
  attempt("orderBy", () => {
    const terms = orderBy.flatMap(Object.entries).map(([name, direction]) => {
      if (direction !== "asc" && direction !== "desc") throw new Refusal(`expected "asc" or "desc".`)
      return direction === "asc" ? name : `-${name}`
    })
    if (parseOrder(rules, terms).length > 0) query.orderBy = terms.join(",")
  })
  attempt("size", () => query.size = String(parseSize(rules, String(size))))
  if (typeof after === "string") query.after = after
  return query
}

/** A conversion that fails with all its refusals, each under its key. */
const getter = <From, To>(convert: (input: From, attempt: Attempt) => To): SchemaGetter.Getter<To, From> =>
  SchemaGetter.transformEffect((input: From) => {
    const issues: Array<SchemaIssue.Issue> = []
    const output = convert(input, (key, run) => {
      try {
        run()
      } catch (caught) {
        if (!(caught instanceof Refusal)) throw caught
        issues.push(new SchemaIssue.Pointer([key], new SchemaIssue.InvalidValue({ message: caught.message })))
      }
    })
    const [first, ...rest] = issues
    return first === undefined
      ? Effect.succeed(output)
      : Effect.fail(new SchemaIssue.Composite(Schema.Any.ast, [first, ...rest]))
  })

const Texts = Schema.Union([Schema.String, Schema.Array(Schema.String)])

/** Lists the parameters for OpenAPI. It lets all others through, as a plain Struct would drop them unseen. */
const querySchema = ({ defaultSize, maxSize, orderBy, parameters }: Rules): Schema.Top => {
  const member = (description: string, repeats = false): Schema.Top =>
    Schema.optionalKey((repeats ? Texts : Schema.String).annotate({ description }))
  const members = {
    ...Object.fromEntries(
      [...parameters].map(([name, { description, repeats }]) => [name, member(description, repeats)])
    ),
    ...orderBy.length > 0 && {
      orderBy: member(`Any of ${orderBy.join(", ")}, with commas between. A leading "-" means descending.`, true)
    },
    size: member(`How many rows, from 1 to ${maxSize}. The default is ${defaultSize}.`),
    after: member("The `next` of the page before.")
  }
  return Schema.StructWithRest(Schema.Struct(members), [Schema.Record(Schema.String, Schema.UndefinedOr(Texts))])
}

export const urlParams = <M extends Any, const W extends Plain<M> = never, const O extends Plain<M> = never>(
  model: M,
  options: UrlParamsOptions<W, O>
): Schema.Codec<UrlRequest<M, W, O>, UrlQuery> => {
  const rules = rulesOf(tableOf(model), options)
  return (querySchema(rules) as Schema.Codec<UrlQuery>).pipe(
    Schema.decodeTo(Schema.Any as Schema.Codec<Request>, {
      decode: getter((query: UrlQuery, attempt) => decode(rules, query, attempt)),
      encode: getter((request: Request, attempt) => encode(rules, request, attempt))
    })
  ) as never
}
