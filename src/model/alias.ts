/** The keys that fields and relations have in JSON documents and files. */
import { Refusal, suggest } from "./problems.ts"
import type { Field, Relation, Table } from "./table.ts"

export const documentKey = (member: Field | Relation): string =>
  ("marks" in member ? member.marks.alias : member.alias) ?? member.name

/** A name that is no field or relation stays as it is. */
export const documentKeyOf = (table: Table, name: string): string => {
  const member = table.field.get(name) ?? table.relations.get(name)
  return member === undefined ? name : documentKey(member)
}

export const membersOf = (table: Table): Array<Field | Relation> => [...table.fields, ...table.relations.values()]

/** The message for a key that a document of `table` cannot have. */
export const noSuchKey = (table: Table, key: string): string => {
  const alias = documentKeyOf(table, key)
  return `${table.name} has no field "${key}"` +
    (alias === key ? `. ${suggest(key, membersOf(table).map(documentKey))}` : ` in JSON. Did you mean "${alias}"?`)
}

/** An alias is no other member's name either, so that a key in a message or a record never means two things. */
export const checkAlias = (
  name: string,
  alias: unknown,
  members: Iterable<readonly [name: string, alias: unknown]>
): void => {
  if (typeof alias !== "string" || alias === "" || alias.startsWith("$") || alias === "__proto__") {
    throw new Refusal(
      "an alias is text that is not empty, is not __proto__, and does not start with $. Choose another."
    )
  }
  for (const [other, otherAlias] of members) {
    if (other !== name && (other === alias || otherAlias === alias)) {
      throw new Refusal(`its alias "${alias}" is the ${other === alias ? "name" : "alias"} of ${other}. Change one.`)
    }
  }
}
