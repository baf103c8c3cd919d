import { Deploy } from "effect-picard"
import { Mission, Ship } from "../../support/fleet.ts"

const release = (ships, missions) =>
  Deploy.use((deploy) => deploy.applyAll([Deploy.step(Ship, ships), Deploy.step(Mission, missions)]))

export const deployOld = release(
  [{ name: "Ark", class: "barge", decks: { fore: {}, aft: {} } }],
  [{ name: "Haul", ship: { name: "Ark" } }]
)

/** Over the old release, it inserts into and updates all three tables, and deletes an orphan. */
export const deployNew = release(
  [{ name: "Ark", class: "liner", decks: { fore: {}, mid: {} } }, { name: "Bee", class: null, decks: { hold: {} } }],
  [{ name: "Haul", ship: { name: "Bee" } }, { name: "Scout", ship: { name: "Ark" } }]
)
