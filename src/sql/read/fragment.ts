import * as Statement from "effect/sql/Statement"
import { type Caller, Draft } from "../statement.ts"
import type { Level } from "./level.ts"
import { matches } from "./select.ts"

/** Marks each parameter with NULs, which no identifier can hold, so that Effect's template can number it. */
class FragmentDraft extends Draft {
  protected override placeholder(position: number): string {
    return `\0${position}\0`
  }
}

/** A level's matches as a subquery for Effect's `sql` template. */
export const rowsFragment = (caller: Caller, level: Level): Statement.Fragment => {
  const draft = new FragmentDraft(caller)
  const { parameters, text } = draft.finish(`(SELECT * ${matches(draft, level)})`)
  return Statement.fragment(
    text.split("\0").map((part, i) =>
      i % 2 === 0 ? Statement.literal(part) : Statement.parameter(parameters[+part - 1])
    )
  )
}
