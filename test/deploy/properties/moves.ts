/** Random writes. Each is a call of the library, and the same call of the oracle, which gives the expected result. */
import { Effect } from "effect"
import { Deploy, Store, Transaction, Update, Where } from "effect-picard"
import { column, uuid } from "../../layers/store/support.ts"
import { Crate, Item } from "./depot.ts"
import { change, live } from "./oracle.ts"

export const dice = (seed: number) => {
  let state = seed * 7919
  const below = (n) => (state = state * 48271 % 2147483647) % n
  const pick = (values) => values[below(values.length)]
  const some = (values) =>
    values.filter(() => below(2)).map((value) => [below(99), value]).toSorted().map(([, value]) => value)
  const maybe = (field, values) => below(2) ? { [field]: pick(values) } : {}
  const chance = (share) => below(1000) < share * 1000
  return { pick, some, maybe, chance }
}

const CRATES = ["a", "b", "c", "d"]
const ITEMS = ["x", "", null]

const fail = (failure) => {
  throw failure
}

export const moves = ({ maybe, pick, some }, tenant) => {
  const crate = (name = pick(CRATES)) => ({ name, ...maybe("size", [0, 1, 2]), ...maybe("label", ["", "L", null]) })
  const item = (name) => ({ name, ...maybe("weight", [0, 3, 4, null]) })
  const loose = () => ({ ...item(pick(ITEMS)), crateName: pick(CRATES) })
  const call = (method, ...args) => Store.use((store) => store[method](...args))

  /** A write of one crate, and the same of several. */
  const rows = (method, write) => ({
    [method]: (input = crate()) => [input, call(method, Crate, input), (db) => write(db, input)],
    [`${method}Many`]: (inputs = some(CRATES).map((name) => crate(name))) => [
      inputs,
      call(`${method}Many`, Crate, inputs),
      (db) => inputs.map((input) => write(db, input))
    ]
  })
  const named = (method, write) => (names = some(CRATES)) => [
    names,
    call(method, Crate, { where: { name: Where.in(names) } }),
    (db) => write(db, db.crates.filter(({ name }) => names.includes(name))).length
  ]
  const deploy = (
    records = some(CRATES).map((name) => ({ ...crate(name), ...maybe("items", [some(ITEMS).map(item)]) }))
  ) => [
    records,
    Deploy.use((service) => service.apply(Crate, records)),
    (db) => db.deploy(records)
  ]

  return {
    deploy,
    ...rows("create", (db, input) => db.insertCrate(input)),
    ...rows("save", (db, input) => change(db.liveCrate(input.name) ?? fail("ModelNotFound"), input)),
    ...rows(
      "upsert",
      (db, input) =>
        db.crate(input.name) ? change(db.crate(input.name), { ...input, deletedAt: null }) : db.insertCrate(input)
    ),
    findOrCreate: (input = crate()) => [input, call("findOrCreate", Crate, input), (db) => {
      const [found, any] = [db.liveCrate(input.name), db.crate(input.name)]
      const row = found ?? (any ? change(any, { ...input, deletedAt: null }) : db.insertCrate(input))
      return { row: row, created: !found }
    }],
    createItem: (input = loose()) => [input, call("create", Item, input), (db) => db.insertItem(input)],
    upsertItem: (input = loose()) => [input, call("upsert", Item, input), (db) => {
      const found = db.liveCrate(input.crateName) ? db.item(input) : fail("ForeignKeyError")
      return found ? change(found, { ...input, deletedAt: null }) : db.insertItem(input)
    }],
    moveItem: ({ crateName, name } = loose(), to = pick(CRATES)) => [
      { crateName, name, to },
      column(
        "SELECT id FROM item WHERE (tenant, crate_name, name, deleted_at) IS NOT DISTINCT FROM ($1, $2, $3, NULL)",
        [tenant, crateName, name]
      ).pipe(Effect.flatMap(([id = uuid(0)]) => call("save", Item, { id, crateName: to }))),
      (db) => {
        const [found, rival] = [crateName, to].map((place) => live(db.itemsOf(place)).find((row) => row.name === name))
        if (!found) fail("ModelNotFound")
        if (!db.liveCrate(to)) fail("ForeignKeyError")
        return rival && rival !== found ? fail("UniqueViolation") : change(found, { crateName: to })
      }
    ],
    update: (size = pick([0, 1, 2])) => [
      size,
      call("update", Crate, { where: { size: Where.lte(size) }, set: { size: Update.increment(1), label: "U" } }),
      (db) =>
        live(db.crates).filter((row) => row.size <= size).map((row) => change(row, { size: row.size + 1, label: "U" }))
          .length
    ],
    updateItems: (size = pick([1, 2])) => [
      size,
      call("update", Item, { where: { crate: { size } }, set: { weight: Update.increment(1) } }),
      (db) =>
        live(db.items).filter((row) => db.crate(row.crateName).size === size).map((row) =>
          row.weight === 4
            ? fail("ValidationError")
            : change(row, { weight: row.weight === null ? null : row.weight + 1 })
        ).length
    ],
    deleteItems: (name = pick(ITEMS)) => [
      name,
      call("delete", Item, { where: { name } }),
      (db) => live(db.items).filter((row) => row.name === name).map(db.hide).length || fail("ModelNotFound")
    ],
    deleteMany: named("deleteMany", (db, crates) => live(crates).map(db.hideCrate)),
    restore: named(
      "restore",
      (db, crates) =>
        crates.filter(({ deletedAt }) => deletedAt !== null).map((row) =>
          [row, ...db.itemsOf(row.name).filter(({ deletedAt }) => deletedAt === row.deletedAt)]
            .map((hidden) => change(hidden, { deletedAt: null }))
        )
    ),
    purge: named("purge", (db, crates) => {
      db.crates = db.crates.filter((row) => !crates.includes(row))
      db.items = db.items.filter(({ crateName }) => db.crate(crateName))
      return crates
    }),
    rollBack: ([records, effect] = deploy()) => [
      records,
      Transaction.run(Effect.andThen(effect, Effect.fail({ _tag: "Undone" }))),
      () => "Undone"
    ]
  }
}
