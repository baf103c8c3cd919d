/** Names in TypeScript for names in PostgreSQL, which may be any text. */
import { snakeCase } from "../../../model/types/names.ts"

export const wordsOf = (name: string): Array<string> =>
  snakeCase(name.replace(/(?<=[A-Z]{2})s$/, "S")).split(/[^\p{ID_Continue}]|_/u).filter((word) => word !== "")

export const capitalized = (word: string): string => word.replace(/^./u, (first) => first.toUpperCase())

/** `noun` leads a name that could not start an identifier. */
export const camelCase = (name: string, noun: string): string => {
  const words = wordsOf(name)
  const [first, ...rest] = /^\p{ID_Start}/u.test(words[0] ?? "") ? words : [noun, ...words]
  return first + rest.map(capitalized).join("")
}

type Endings = ReadonlyArray<readonly [RegExp, string]>

/** English, and only where the spelling tells. A wrong guess costs a rename, as tables are named apart. */
const SINGULAR: Endings = [
  [/(ss|us|is|ics|news|series|species|alias|atlas|canvas|^.{1,2}s)$/i, "$1"],
  [/(movie|cookie|calorie|cache|niche|^.ie)s$/i, "$1"],
  [/(ss|x|ch|sh|status|bus|campus|bonus|alias)es$/i, "$1"],
  [/ies$/, "y"],
  [/s$/, ""]
]

const PLURAL: Endings = [
  [/(child)$/i, "$1ren"],
  [/(ss|us|x|ch|sh|alias)$/i, "$1es"],
  [/(s|data|media|people|children|staff|\d|[^a-z])$/i, "$1"],
  [/([^aeiou])y$/, "$1ies"],
  [/$/, "s"]
]

const inflect = (endings: Endings) => (name: string): string => {
  const ending = endings.find(([pattern]) => pattern.test(name))
  return ending === undefined ? name : name.replace(...ending)
}

export const singular = inflect(SINGULAR)

export const plural = inflect(PLURAL)

/** Hands out each name once. */
export class Scope {
  private readonly taken: Set<string>

  constructor(reserved: Iterable<string>) {
    this.taken = new Set(reserved)
  }

  /** The first of `candidates` that is free, or else the last with a number. */
  claim(...candidates: ReadonlyArray<string>): string {
    let name = candidates.find((candidate) => !this.taken.has(candidate))
    for (let number = 2; name === undefined || this.taken.has(name); number++) name = `${candidates.at(-1)}${number}`
    this.taken.add(name)
    return name
  }
}

/** The module's imports, and the globals that compiled code or its reader relies on. */
export const moduleScope = (): Scope =>
  new Scope([
    ..."Schema Column Field Model Relation".split(" "),
    ..."Array Boolean Date Error Function Infinity Map NaN Number Object Promise Record Set String Symbol".split(" ")
  ])

/** Rows are plain objects, which all have the members of `Object.prototype`. */
export const memberScope = (): Scope => new Scope(Object.getOwnPropertyNames(Object.prototype))
