import { quote } from "../table.ts"

export const snakeCase = (name: string): string =>
  name.replace(/([a-z\d])([A-Z])/g, "$1_$2").replace(/([A-Z])([A-Z][a-z])/g, "$1_$2").toLowerCase()

/** Why `name` cannot be a name, if it cannot. PostgreSQL would cut a longer one without a word. */
export const nameFault = (name: string): string | undefined =>
  typeof name !== "string" || name === "" || name.includes("\0") || !name.isWellFormed() || Buffer.byteLength(name) > 63
    ? `${JSON.stringify(name)} cannot be a name in PostgreSQL. Use 1 to 63 bytes, and no NUL.`
    : undefined

/** The parts of `"name"` or `"schema.name"`. */
export const partsOf = (name: string): ReadonlyArray<string> => {
  const dot = name.indexOf(".")
  return dot < 0 ? [name] : [name.slice(0, dot), name.slice(dot + 1)]
}

export const qualified = (name: string): string => partsOf(name).map(quote).join(".")
