/** The pairs of calls that a seed gives. */
import { call, kinds } from "./calls.ts"
import { id } from "./models.ts"

/** Mulberry32. */
const dice = (seed) => {
  const next = () => {
    seed = seed + 0x6D2B79F5 | 0
    let t = Math.imul(seed ^ seed >>> 15, 1 | seed)
    t = t + Math.imul(t ^ t >>> 7, 61 | t) ^ t
    return ((t ^ t >>> 14) >>> 0) / 2 ** 32
  }
  return {
    chance: (odds) => next() < odds,
    pick: (items) => items[Math.floor(next() * items.length)],
    shuffle: (items) => items.map((item) => [next(), item]).sort(([a], [b]) => a - b).map(([, item]) => item)
  }
}

/**
 * What calls can say of each table. `rows` are starting rows, of which the first is chosen most often so that calls
 * meet. `fresh` is a name that no starting row has.
 */
const tables = {
  list: { rows: ["l1", "l2"], fresh: "l9", owns: ["cards", "card"] },
  card: { rows: ["c1", "c2", "c3"], fresh: "c9", parent: ["list", "list"] },
  tag: { rows: ["t1", "t2"], fresh: "t9" },
  blog: { rows: ["b1", "b2"], deleted: "b3", fresh: "b9", owns: ["posts", "post"] },
  post: { rows: ["p1", "p2"], deleted: "p3", fresh: "p9", parent: ["blog", "blog"], owns: ["replies", "reply"] },
  reply: { rows: ["r1"], deleted: "r2", fresh: "r9", parent: ["post", "post"] },
  folder: { rows: ["f2", "f1", "f3", "f4"], fresh: "f9", parent: ["parent", "folder"], owns: ["folders", "folder"] },
  price: { rows: ["x1", "x2"], fresh: "x9" }
}

/** The tables of two calls that can meet, with an owner or a target first. A repeat is chosen more often. */
const meetings = [
  "list card",
  "list card",
  "list list",
  "list link",
  "card card",
  "card link",
  "tag card",
  "tag link",
  "blog blog",
  "blog post",
  "blog post",
  "blog reply",
  "post post",
  "post reply",
  "post reply",
  "reply reply",
  "folder folder",
  "folder folder",
  "folder folder",
  "price price",
  "price price"
].map((text) => text.split(" "))

const fits = (kind, table) =>
  table === "link"
    ? ["create", "upsert", "findOrCreate", "delete", "deleteMany"].includes(kind)
    : (kind !== "restore" && kind !== "purge") || tables[table].deleted !== undefined

/** A call of this kind on `table`; `other` is for a further step. It writes `mark`, so that the rows show who wrote last. */
const randomCall = ({ chance, pick, shuffle }, kind, table, other, mark) => {
  const live = (table) => chance(0.65) ? tables[table].rows[0] : pick(tables[table].rows)
  const stored = (table) => chance(0.2) && tables[table].deleted || live(table)
  const any = (table) => chance(0.3) ? tables[table].fresh : stored(table)
  const two = (choose, table) => shuffle([...new Set(Array.from({ length: 8 }, () => choose(table)))].slice(0, 2))

  const money = () => ({ currency: pick(["USD", "USD", "EUR", "JPY"]), amount: pick([10, 12, 20, 1500]) })
  const values = (table) => table === "price" ? money() : chance(0.7) ? { note: mark } : {}
  const place = (table, name?) => {
    if (tables[table].parent === undefined) return {}
    const [relation, target] = tables[table].parent
    // The first row is under the first of its target, so a move has to go elsewhere.
    const moves = name === tables[table].rows[0] && chance(0.8)
    const parent = moves ? tables[target].rows.at(-1) : chance(0.1) ? stored(target) : live(target)
    return { [`${relation}Id`]: parent === name ? null : id(parent) }
  }
  const whole = (table, name) => ({ name, ...values(table), ...place(table, name) })
  const change = (table, name?) => {
    if (table === "price") return money()
    if (tables[table].parent && chance(0.6)) return place(table, name)
    return name !== undefined && chance(0.25) ? { name: tables[table].fresh } : { note: mark }
  }
  const edit = (table, name) => ({
    id: id(name),
    ...change(table, name),
    ...table === "price" && chance(0.3) && { version: 1 }
  })
  const condition = (table) => {
    if (table === "price") return pick([{ currency: "USD" }, { amount: 10 }, { currency: "EUR" }])
    if (tables[table].parent === undefined || chance(0.2)) return pick([{ name: live(table) }, { note: null }])
    const [relation, target] = tables[table].parent
    return chance(0.5) ? { [`${relation}Id`]: id(live(target)) } : { [relation]: { name: live(target) } }
  }

  /** `used` keeps a deploy from naming a row twice, which it would refuse. */
  const records = (table, names, used, depth = 0) =>
    names.flatMap((name) => {
      if (used.has(name)) return []
      used.add(name)
      const { fresh, owns, parent } = tables[table]
      const record = { ...name !== fresh && chance(0.25) && { id: id(name) }, name, ...values(table) }
      if (depth === 0 && table === "folder") {
        if (chance(0.3)) record.parentId = null
      } else if (depth === 0 && parent) {
        Object.assign(record, chance(0.5) ? place(table, name) : { [parent[0]]: live(parent[1]) })
      }
      if (table === "card" && chance(0.5)) record.tags = shuffle(["t1", "t2"]).slice(pick([0, 1, 1, 2]))
      if (owns && depth < 2 && chance(depth === 0 ? 0.85 : 0.4)) {
        record[owns[0]] = records(owns[1], two(any, owns[1]).slice(pick([0, 1, 1, 2])), used, depth + 1)
      }
      return [record]
    })
  const deployed = (table) =>
    records(table, kind === "applyStream" || chance(0.4) ? two(any, table) : [any(table)], new Set())

  if (table === "link") {
    const link = { cardId: id(live("card")), tagId: id(pick(["t1", "t2"])) }
    return call(kind, table, kind.startsWith("delete") ? { where: { tagId: id("t1") } } : link)
  }
  const { deleted, fresh } = tables[table]
  const name = live(table)
  const inputs = {
    create: () => whole(table, chance(0.85) ? fresh : stored(table)),
    createMany: () => shuffle([fresh, `${fresh}b`]).map((name) => whole(table, name)),
    save: () => chance(0.85) ? edit(table, name) : whole(table, fresh),
    saveMany: () => [...two(live, table).map((name) => edit(table, name)), ...chance(0.3) ? [whole(table, fresh)] : []],
    upsert: () => whole(table, any(table)),
    upsertMany: () => two(any, table).map((name) => whole(table, name)),
    findOrCreate: () => whole(table, chance(0.5) ? fresh : stored(table)),
    updateByKey: () => ({
      where: { id: id(name) },
      ...table === "price" && chance(0.5) ? { add: 2 } : { set: change(table, name) }
    }),
    updateWhere: () => ({ where: condition(table), set: change(table) }),
    delete: () => ({ where: chance(0.6) ? { id: id(name) } : { name } }),
    deleteMany: () => ({ where: condition(table) }),
    restore: () => ({ where: { name: chance(0.7) ? deleted : name } }),
    purge: () => ({ where: { name: chance(0.5) ? deleted : name } }),
    apply: () => deployed(table),
    applyAll: () => [table, other === "link" ? table : other].map((table) => [table, deployed(table)]),
    applyStream: () => deployed(table),
    applyPlan: () => deployed(table)
  }
  return call(kind, table, inputs[kind]())
}

/** Calls of one statement take the fewest locks, and so are the likeliest to get in between another's statements. */
const LIGHT = ["create", "create", "save", "save", "updateByKey", "updateWhere"]

/** The same pairs for the same seed, whatever their number. Each round of them has every kind. */
export const randomPairs = (seed, count) => {
  const random = dice(seed)
  const pairs = []
  while (pairs.length < count) {
    for (const kind of random.shuffle(kinds)) {
      const partner = random.pick(random.chance(0.6) ? LIGHT : kinds)
      const choices = LIGHT.includes(kind) || !LIGHT.includes(partner)
        ? meetings.flatMap((meeting) => [meeting, meeting.toReversed()])
        : meetings
      const [one, other] = random.pick(choices.filter(([one, other]) => fits(kind, one) && fits(partner, other)))
      pairs.push([randomCall(random, kind, one, other, "A"), randomCall(random, partner, other, one, "B")])
    }
  }
  return pairs.slice(0, count)
}
