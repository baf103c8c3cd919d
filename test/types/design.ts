import type { Effect } from "effect"
import { example } from "../fixtures/design/example.ts"

/** Nothing is left to provide. */
export const runnable: Effect.Effect<unknown, unknown> = example("tenant", "performer", "key", "url")

type Mission = Exclude<Effect.Success<ReturnType<typeof example>>, void>["missions"][number]

export const selected = (mission: Mission): Array<string | null | undefined> => [
  mission.name,
  mission.ship?.decks["bridge"].shipClass,
  // @ts-expect-error it was not selected
  mission.id,
  // @ts-expect-error it was not selected
  mission.ship?.class
]
