/**
 * Conditions across relations. A short chain of them is nested EXISTS, which the planner can join from either end. In
 * a long one, the time to plan and to run that can double with each link, and PGlite runs out of stack. So it becomes
 * a flat list of CTEs, each holding the keys that match at one link, and each planned once and run once.
 */
import { Refusal } from "../../model/problems.ts"
import { linkFields, type Relation } from "../../model/table.ts"
import { exists, joined, related, type Source } from "../source.ts"
import type { Draft } from "../statement.ts"

/** A place on a chain: so many hops along a nested one, or on one that gathers CTEs. */
export type Chain =
  | { readonly hops: number; readonly longest: { hops: number } }
  | { readonly ctes: Array<string> }

const MOST_NESTED_HOPS = 4

const nested = (draft: Draft, near: Source, relation: Relation, condition: (far: Source) => string): string => {
  // Each step names only the table before it, or the planner could not make it a join.
  if (relation.kind === "manyToMany") {
    return nested(draft, near, relation.links, (link) => nested(draft, link, relation.onward, condition))
  }
  const far = joined(draft, relation.target, near)
  return exists(far, related(draft, relation, near.column, far), condition(far))
}

const listed = (
  draft: Draft,
  near: Source,
  relation: Relation,
  outer: Array<string> | undefined,
  condition: (far: Source, chain: Chain) => string
): string => {
  const fields = relation.kind === "belongsTo"
    ? linkFields(relation)
    : (relation.kind === "manyToMany" ? relation.links : relation).pairs.map((pair) => pair.near)
  const ctes = outer ?? []
  const all = joined(draft, near.table, undefined, "include")
  const name = `_${all.alias}`
  const where = all.where(nested(draft, all, relation, (far) => condition(far, { ctes })))
  ctes.push(`${name} AS MATERIALIZED (SELECT ${fields.map(all.column).join(", ")} FROM ${all.from}${where})`)
  const keys = `${outer === undefined ? `WITH ${ctes.join(", ")} ` : ""}SELECT * FROM ${name}`
  return `((${fields.map(near.column).join(", ")}) IN (${keys})) IS TRUE`
}

/** The condition that `relation` leads from a row of `near` to one that passes `condition`. No `chain` starts one. */
export const leadsTo = (
  draft: Draft,
  near: Source,
  relation: Relation,
  chain: Chain | undefined,
  condition: (far: Source, chain: Chain) => string
): string => {
  if (chain !== undefined && "ctes" in chain) return listed(draft, near, relation, chain.ctes, condition)
  const bound = draft.parameters.length
  const hops = (chain?.hops ?? 0) + 1
  const longest = chain?.longest ?? { hops }
  longest.hops = Math.max(longest.hops, hops)
  const sql = nested(draft, near, relation, (far) => condition(far, { hops, longest }))
  if (chain !== undefined || longest.hops <= MOST_NESTED_HOPS) return sql
  if (draft.caller.scope === "all") {
    throw new Refusal(`across tenants, a condition goes through at most ${MOST_NESTED_HOPS} relations. Use fewer.`)
  }
  // The length is known only now. All of the chain is listed: beside the CTEs' cost, any order of joins looks as good.
  draft.parameters.length = bound
  return listed(draft, near, relation, undefined, condition)
}
