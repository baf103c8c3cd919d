import { expect } from "@effect/vitest"
import { postgres } from "../../support/databases.ts"
import { query } from "../../support/harness.ts"
import { rows, run, traced } from "../helpers.ts"
import { MODELS, planAll, Role, setSuite, ship } from "./support.ts"

const random = (seed) => (below) => (seed = (seed * 48271) % 2147483647) % below

// A state maps "role" or "role/grant" to that row's one value.
const parentOf = (name) => name.includes("/") ? name.split("/")[0] : undefined

const recordsOf = (given) =>
  [...given].filter(([name]) => !parentOf(name)).map(([name, label]) => ({
    name,
    label,
    grants: [...given].filter(([one]) => parentOf(one) === name).map(([one, level]) => ({
      name: one.split("/")[1],
      level
    }))
  }))

/** The table of docs/data-sets.md, for `keep`. Changes `last` and `stored`, and gives the rows in conflict. */
const oracle = (last, stored, given) => {
  const conflicts = []
  const isDeleted = (name) => last.has(name) && !stored.has(name)
  for (const [name, value] of given) {
    const base = last.has(name) ? last.get(name) : null
    if (last.has(name) && value === base) continue
    if (isDeleted(name) || isDeleted(parentOf(name))) conflicts.push(name)
    else if (!stored.has(name) || stored.get(name) === base || stored.get(name) === value) {
      for (const state of [last, stored]) state.set(name, value)
    } else {
      conflicts.push(name)
      last.set(name, base)
    }
  }
  const dropped = [...last.keys()].filter((name) => !given.has(name))
  const isEdited = (name) => stored.has(name) && stored.get(name) !== last.get(name)
  const isNeeded = (name) =>
    [...stored.keys()].some((one) => parentOf(one) === name && (!last.has(one) || isEdited(one)))
  const disputed = dropped.filter((name) => isEdited(name) || isNeeded(name))
  for (const name of dropped) {
    if (disputed.includes(name) || (stored.has(name) && disputed.includes(parentOf(name)))) continue
    for (const state of [last, stored]) state.delete(name)
  }
  return [...conflicts, ...disputed].toSorted()
}

const STORED = `SELECT name, label FROM role
  UNION ALL SELECT r.name || '/' || g.name, level FROM grant_ g JOIN role r ON r.id = role_id`

const NAMES = ["a", "b", "c"].flatMap((role) => [role, `${role}/x`, `${role}/y`])

setSuite("over random shipments and edits, a data set", MODELS, (test) => {
  for (const seed of [11, 2026, 90210]) {
    test(`agrees with the oracle and its plan, and a repeat writes nothing (seed ${seed})`, function*() {
      const next = random(seed)
      const [last, given] = [new Map(), new Map()]
      let disputes = 0
      for (let round = 0; round < 40; round++) {
        // Some rounds repeat the last shipment, after an edit.
        for (let i = next(2) * 3; i > 0; i--) {
          const name = NAMES[next(NAMES.length)]
          if (next(5) === 0) { for (const one of given.keys()) if (one.startsWith(name)) given.delete(one) }
          else if (!parentOf(name) || given.has(parentOf(name))) given.set(name, `v${next(3)}`)
        }
        const [role, grant] = NAMES[next(NAMES.length)].split("/")
        const [value, own] = [`v${next(4)}`, `(SELECT id FROM role WHERE name = '${role}')`]
        const grants = `WHERE role_id = ${own}${grant ? ` AND name = '${grant}'` : ""}`
        yield* run(
          ...[
            [
              grant
                ? `UPDATE grant_ SET level = '${value}' ${grants}`
                : `UPDATE role SET label = '${value}' WHERE id = ${own}`
            ],
            [`DELETE FROM grant_ ${grants}`, ...grant ? [] : [`DELETE FROM role WHERE id = ${own}`]],
            [`INSERT INTO grant_ (organization_id, name, role_id) SELECT organization_id, 'own${round}', id FROM role WHERE id = ${own}`],
            ["DELETE FROM grant_ WHERE name LIKE 'own%'"]
          ][[0, 0, 0, 1, 2, 3][next(6)]]
        )

        const stored = new Map(yield* rows(STORED))
        const records = recordsOf(given)
        const expected = oracle(last, stored, new Map([...given].toSorted()))
        const plan = yield* planAll([[Role, records]])
        const { conflicts } = yield* ship(records, round % 2 === 0 ? { plan } : {})
        expect(new Map(yield* rows(STORED)), `round ${round}`).toEqual(stored)
        expect(conflicts.map(({ key }) => [key["role.name"] ?? [], key.name].flat().join("/")).toSorted()).toEqual(
          expected
        )
        expect(plan.conflicts).toEqual(conflicts)
        disputes += conflicts.length

        const record = yield* query("SELECT xmin::text, * FROM picard_sets ORDER BY 3, 4")
        const { result, statements } = yield* traced(ship(records))
        expect(result.conflicts).toEqual(conflicts)
        expect(statements.filter((text) => /\b(?:INSERT INTO|UPDATE "|DELETE FROM)/.test(text))).toEqual([])
        expect(yield* query("SELECT xmin::text, * FROM picard_sets ORDER BY 3, 4")).toEqual(record)
      }
      expect(disputes).toBeGreaterThan(0)
    })
  }
}, [postgres])
