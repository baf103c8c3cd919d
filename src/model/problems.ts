/**
 * How pure code reports bad input. It throws the library's typed errors, which `layers/` moves to the error channel;
 * that keeps an Effect per value off the hot paths.
 */
import { ValidationError } from "../errors.ts"
import { hintFor, OPTION_HINTS } from "./request/hints.ts"

const KEPT = 100
const SHOWN = 10

/** A value was refused by code that does not know its place. `within` is the path inside the value. */
export class Refusal {
  readonly message: string
  readonly within: string
  constructor(message: string, within = "") {
    this.message = message
    this.within = within
  }
}

/** Gathers every problem of an input, so that its author can mend them all at once. */
export class Problems {
  private readonly issues: Array<{ path: string; message: string }> = []
  private count = 0

  add(path: string, message: string): void {
    if (this.count++ < KEPT) this.issues.push({ path, message })
  }

  /** Records a caught `Refusal`, and throws anything else again. */
  addRefusal(path: string, caught: unknown): void {
    if (!(caught instanceof Refusal)) throw caught
    this.add(path + caught.within, caught.message)
  }

  toError(): ValidationError {
    const lines = this.issues.slice(0, SHOWN).map(({ message, path }) => `${path}: ${message}`)
    if (this.count > SHOWN) lines.push(`… and ${this.count - SHOWN} more.`)
    return new ValidationError({ message: lines.join("\n"), issues: this.issues, count: this.count })
  }

  throwIfAny(): void {
    if (this.count > 0) throw this.toError()
  }
}

export const invalid = (path: string, message: string): ValidationError => {
  const problems = new Problems()
  problems.add(path, message)
  return problems.toError()
}

/** As `invalid`, for a fault in what is stored. */
export const misfit = (path: string, message: string): ValidationError =>
  new ValidationError({ message: `${path}: ${message}`, issues: [{ path, message }], count: 1, stored: true })

/** Runs `convert`, and gives a `Refusal` its place. */
export const at = <A>(path: string, convert: () => A): A => {
  try {
    return convert()
  } catch (caught) {
    throw caught instanceof Refusal ? invalid(path + caught.within, caught.message) : caught
  }
}

/** One step of a path, as JavaScript would write it. */
export const step = (key: PropertyKey): string =>
  typeof key === "number"
    ? `[${key}]`
    : /^[A-Za-z_$][\w$]*$/.test(String(key))
    ? `.${String(key)}`
    : `[${JSON.stringify(String(key))}]`

/** Names a value's kind without showing the value, which may be a secret. */
export const kindOf = (value: unknown): string =>
  value === null || value === undefined
    ? String(value)
    : Array.isArray(value)
    ? "an array"
    : value instanceof Date
    ? "a Date"
    : typeof value === "object"
    ? "an object"
    : `a ${typeof value}`

/** For a collection that is given as something else, such as null. An empty one would delete what the parent owns. */
export const LEAVE_OUT = "To keep the stored ones as they are, leave the key out."

/** An object of named entries: no array, Map, Date or other built-in, whose entries would be missed. */
export const isEntries = (value: unknown): value is Readonly<Record<string, unknown>> =>
  typeof value === "object" && value !== null &&
  (value.constructor === Object || Object.prototype.toString.call(value) === "[object Object]")

const editDistance = (a: string, b: string): number => {
  let row = Array.from({ length: b.length + 1 }, (_, index) => index)
  for (let i = 1; i <= a.length; i++) {
    const next = [i]
    for (let j = 1; j <= b.length; j++) {
      next[j] = Math.min(row[j] + 1, next[j - 1] + 1, row[j - 1] + (a[i - 1] === b[j - 1] ? 0 : 1))
    }
    row = next
  }
  return row[b.length]
}

/** A sentence that offers the nearest of `known`, or all of them when none is near. */
export const suggest = (name: string, known: Iterable<string>): string => {
  const names = [...known]
  const wanted = name.slice(0, 100).toLowerCase()
  const distances = names.map((candidate) => editDistance(wanted, candidate.toLowerCase()))
  const least = Math.min(...distances)
  if (least <= Math.max(2, wanted.length / 3)) return `Did you mean "${names[distances.indexOf(least)]}"?`
  return names.length === 0 ? "There are none." : `Use one of: ${names.join(", ")}.`
}

/** Refuses anything but an object with only `known` keys, as a misspelt option would be dropped without a word. */
export const checkOptions = (path: string, options: unknown, known: ReadonlyArray<string>): void => {
  if (!isEntries(options)) {
    const like = known.includes("where") ? ", such as { where: { id } }" : ""
    throw invalid(path, `expected an object of options${like}, but got ${kindOf(options)}.`)
  }
  for (const key in options) {
    if (known.includes(key)) continue
    const hint = hintFor(OPTION_HINTS, key)
    const advice = hint !== undefined && known.includes(hint[0]) ? hint[1] : suggest(key, known)
    throw invalid(path + step(key), `there is no such option here. ${advice}`)
  }
}

/** Refuses an option that is given and is no boolean, as "false" would turn it on, or "true" leave it off. */
export const checkSwitch = (path: string, value: unknown): void => {
  if (value !== undefined && typeof value !== "boolean") {
    throw invalid(path, `expected true or false, but got ${kindOf(value)}.`)
  }
}
