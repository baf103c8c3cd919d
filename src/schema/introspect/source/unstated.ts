/** Remarks on what a table has and its model cannot state, and which tables made from the model would therefore lack. */
import { POLICY, SHARED_POLICY } from "../../compare/policy.ts"
import type { StoredIndex, StoredPolicy } from "../../inspected.ts"
import type { Link } from "../links.ts"
import { columnsOf, type Outline, sameColumns } from "../outline.ts"
import { isImplied, isStatable } from "./options.ts"

/** Those that the option `policies` of `Tables` makes. */
const OWN_POLICIES = [POLICY, SHARED_POLICY]

const indexNote = (outline: Outline, links: ReadonlyArray<Link>, index: StoredIndex): Array<string> => {
  const { constraint, definition, method, name, unique, valid } = index
  const { key, readOnly, tenant } = outline
  if (constraint === "primaryKey") return []
  if (!readOnly && outline.uniqueIndexes.includes(index)) {
    const columns = columnsOf(index)
    return tenant === undefined || columns.includes(tenant) || sameColumns(columns, key)
      ? []
      : [`The index ${name} keeps (${columns.join(", ")}) unique across tenants, and the model only within one.`]
  }
  const stated = !readOnly && outline.indexes.includes(index) &&
    (isImplied(outline, links, index) || isStatable(outline, index))
  // Its index's definition lacks the operators.
  if (constraint === "exclusion") {
    return [`The exclusion constraint ${name} on (${index.keys.map(({ sql }) => sql).join(", ")}) is not in the model.`]
  }
  const kind = `${valid ? "" : "invalid "}${unique ? "unique " : ""}index`
  const body = definition.slice(definition.lastIndexOf(` USING ${method} (`) + 1)
  return stated ? [] : [`The ${kind} ${name} is not in the model: ${body}`]
}

const policyNote = ({ command, name, permissive, roles, using, withCheck }: StoredPolicy): string =>
  [
    `The policy ${name} is not in the model:`,
    !permissive && "AS RESTRICTIVE",
    `FOR ${command.toUpperCase()} TO ${roles.join(", ")}`,
    using !== null && `USING (${using})`,
    withCheck !== null && `WITH CHECK (${withCheck})`
  ].filter((part) => part !== false).join(" ")

export const unstatedNotes = (outline: Outline, links: ReadonlyArray<Link>): Array<string> => [
  ...outline.table.indexes.flatMap((index) => indexNote(outline, links, index)),
  ...outline.table.policies.filter(({ name }) => !OWN_POLICIES.includes(name)).map(policyNote)
]
