// effect-picard on one of two tables that differ only in whether a column is encrypted.
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Redacted from "effect/Redacted"
import * as Schema from "effect/Schema"
import { randomBytes } from "node:crypto"
import { Deploy, Field, Filter, Layers, Model, Store } from "../../dist/index.js"
import { layer } from "../contenders/picard.mjs"
import { withEffect } from "../contenders/withEffect.mjs"
import { audit, identity } from "../data/models.mjs"

const note = (table, body) =>
  Model.table(table, { ...identity, name: Schema.String.pipe(Field.lookup), body, ...audit })

export const notes = {
  plain: note("plain", Schema.String),
  encrypted: note("encrypted", Schema.String.pipe(Field.encrypted))
}

export const open = (url, table) =>
  withEffect(
    Layer.merge(layer(url), Layers.crypto(Redacted.make(randomBytes(32)))),
    Effect.gen(function*() {
      const [deploy, filter, store] = [yield* Deploy, yield* Filter, yield* Store]
      return {
        createMany: (rows) => store.createMany(notes[table], rows),
        read: () => filter.many(notes[table], { orderBy: { name: "asc" } }),
        deploy: (records) => deploy.apply(notes[table], records)
      }
    })
  )
