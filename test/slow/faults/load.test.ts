import { expect, it } from "@effect/vitest"
import { Effect, Random, Stream } from "effect"
import { Deploy, Filter, Store, Tables, Transaction, Update, Where } from "effect-picard"
import { Part, uuid } from "../../layers/store/support.ts"
import { Deck, Mission, Ship } from "../../support/fleet.ts"
import { asTenant, stack } from "../../support/harness.ts"
import { dropUniqueIndexes, observe, ownServer, pool } from "./stage.ts"

const server = ownServer({ deadlock_timeout: "100ms" })

const TENANTS = 16
const FIBERS = 64
const ROUNDS = 3
const SHIPS = ["Ark", "Bee", "Cog", "Dhow"]

/** Every tenant uses the same names. A ship's class says whose it is, and its decks are all of one release. */
const work = Effect.fnUntraced(function*(tenant, fiber) {
  const [deploy, filter, store] = [yield* Deploy, yield* Filter, yield* Store]
  const check = (ships) => {
    for (const ship of ships) {
      expect([ship.organizationId, ship.class]).toEqual([tenant, tenant])
      const decks = Object.entries(ship.decks)
      expect(decks.map(([, deck]) => deck.shipClass)).toEqual([tenant, tenant])
      expect(new Set(decks.map(([name]) => name.split(" ")[1])).size).toBe(1)
    }
  }
  const release = Effect.flatMap(Random.shuffle(SHIPS), (names) =>
    deploy.applyAll([
      Deploy.step(
        Ship,
        names.map((name) => ({ name, class: tenant, decks: { [`fore ${fiber}`]: {}, [`aft ${fiber}`]: {} } }))
      ),
      Deploy.step(Mission, names.map((name) => ({ name, ship: { name } })))
    ]))
  const hit = store.update(Part, { where: { name: "counter" }, set: { hits: Update.increment(1) } })
  const request = { where: Where.all, include: { decks: true } }
  const actions = [
    release,
    Transaction.run(Effect.andThen(release, hit)),
    hit,
    Effect.flip(Transaction.run(Effect.all([release, hit, Effect.fail("undo")]))).pipe(
      Effect.map((error) => expect(error).toBe("undo"))
    ),
    Effect.flatMap(Random.shuffle(SHIPS), (names) => deploy.apply(Part, names.map((name) => ({ name, stock: fiber })))),
    store.update(Part, { where: { name: "Ark" }, set: { stock: 0 } }),
    store.deleteMany(Mission, { where: { name: "Bee" } }),
    Effect.map(filter.many(Ship, request), check),
    Effect.map(Stream.runCollect(filter.stream(Ship, request)), check)
  ]
  yield* store.findOrCreate(Part, { name: "counter" })
  for (let round = 0; round < ROUNDS; round++) yield* Effect.all(yield* Random.shuffle(actions))
  yield* release
})

it.live("64 fibers of 16 tenants on a pool of 4 meet no deadlock, duplicate or foreign row", () =>
  Effect.gen(function*() {
    yield* Tables.create([Ship, Deck, Mission, Part])
    yield* dropUniqueIndexes

    yield* Effect.forEach(Array.from({ length: FIBERS }, (_, fiber) => fiber), (fiber) => {
      const tenant = uuid(fiber % TENANTS)
      return work(tenant, fiber).pipe(asTenant(tenant), Random.withSeed(fiber))
    }, { concurrency: "unbounded" })

    const look = (text) => observe(server(), text)
    for (const [table, rows] of Object.entries({ ship: 4, deck: 8, mission: 4, part: 5 })) {
      expect(yield* look(`SELECT count(*)::int FROM ${table} GROUP BY organization_id`))
        .toEqual(Array(TENANTS).fill([rows]))
    }
    expect(yield* look("SELECT DISTINCT hits FROM part WHERE name = 'counter'"))
      .toEqual([[2 * ROUNDS * FIBERS / TENANTS]])
    expect(yield* look("SELECT name FROM deck WHERE ship_class <> organization_id::text")).toEqual([])
    const states = yield* look("SELECT state FROM pg_stat_activity WHERE application_name = 'subject'")
    expect(states).toEqual(Array(4).fill(["idle"]))
  }).pipe(Effect.provide(stack(pool(server().url, 4)))))
