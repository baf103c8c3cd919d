import * as DateTime from "effect/DateTime"
import { invalid, isEntries } from "../problems.ts"
import { names, type Table } from "../table.ts"
import { Condition } from "./condition.ts"

/** The value of each field of the primary key in `id`, which is an object of them, or the value of the only one. */
export const keyValues = ({ key, name }: Table, id: unknown): Array<unknown> => {
  const whole = isEntries(id) && !DateTime.isDateTime(id) && !(id instanceof Condition)
  if (key.length === 0 || (key.length > 1 && !whole)) {
    throw invalid(name, `the primary key is (${names(key)}). Give it as an object.`)
  }
  return key.map((field) => whole ? id[field.name] : id)
}
