// effect-picard's two ways to insert many rows.
import * as Effect from "effect/Effect"
import * as Copy from "../../dist/copy.js"
import { Store } from "../../dist/index.js"
import { layer } from "../contenders/picard.mjs"
import { withEffect } from "../contenders/withEffect.mjs"
import { City } from "../data/models.mjs"

export const open = (url) =>
  withEffect(
    layer(url),
    Effect.map(Store, (store) => ({
      copy: (cities) => Copy.write(City, cities),
      createMany: (cities) => store.createMany(City, cities)
    }))
  )
