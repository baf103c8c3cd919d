import { type BelongsTo, type Field, sameFields, type Table } from "../table.ts"

/**
 * Gives a function that brings `held`, the foreign keys of `table`, up to date with those of `base`, from which it was
 * derived field by field. Keys that other models declare become known one by one, and a guess may be taken back.
 */
export const inheritingKeys = (
  table: Table,
  base: Table,
  derive: (target: Table) => Table
): (held: Array<BelongsTo>) => void => {
  const copies = new Map<BelongsTo, BelongsTo>()
  const own = ({ index }: Field): Field => table.fields[index]
  return (held) => {
    const keys = base.foreignKeys
    for (const [key, copy] of copies) {
      if (keys.includes(key)) continue
      copies.delete(key)
      if (held.includes(copy)) held.splice(held.indexOf(copy), 1)
    }
    for (const key of keys) {
      if (copies.has(key) || table.parents.some(({ name }) => base.parents.includes(key) && name === key.name)) continue
      const target = derive(key.target)
      const foreignKey = key.foreignKey.map(own)
      const discriminator = key.discriminator &&
        { cell: key.discriminator.cell, field: own(key.discriminator.field), fields: key.discriminator.fields.map(own) }
      const copy = { ...key, owner: table, target, foreignKey, discriminator, keyMapping: undefined }
      copies.set(key, copy)
      if (!held.some((other) => other.target.sql === target.sql && sameFields(other.foreignKey, foreignKey))) {
        held.push(copy)
      }
    }
  }
}
