// Matches records with stored rows, for the contenders that deploy by writing only the difference.

/** For each table: a row's key under its parent, and whether a record would leave a row as it is. */
export const levels = {
  country: { key: (row) => row.code, same: (a, b) => a.name === b.name },
  region: { key: (row) => row.code, same: (a, b) => a.name === b.name },
  city: {
    key: (row) => row.occurrence === 1 ? row.name : `${row.name}\0${row.occurrence}`,
    same: (a, b) => a.district === b.district && a.latitude === b.latitude && a.longitude === b.longitude
  }
}

/**
 * `groups` are pairs of a parent's id and its records, and `parentOf` gives that id for a stored row. `kept` holds
 * every record that has a row, and `updates` those among them that differ from it.
 */
export const difference = ({ key, same }, groups, stored, parentOf) => {
  const byParent = new Map(groups.map(([parentId]) => [parentId, new Map()]))
  for (const row of stored) byParent.get(parentOf(row)).set(key(row), row)
  const [inserts, updates, kept, orphans] = [[], [], [], []]
  for (const [parentId, records] of groups) {
    const rows = byParent.get(parentId)
    for (const record of records) {
      const name = key(record)
      const row = rows.get(name)
      if (row === undefined) {
        inserts.push({ parentId, record })
        continue
      }
      rows.delete(name)
      const match = { id: row.id, record }
      kept.push(match)
      if (!same(row, record)) updates.push(match)
    }
    for (const row of rows.values()) orphans.push(row.id)
  }
  return { inserts, updates, kept, orphans }
}

/** The groups of the next level: the `children` of each record that was kept, or inserted as one of `inserted`. */
export const groupsBelow = ({ inserts, kept }, inserted, children) => [
  ...kept.map(({ id, record }) => [id, record[children]]),
  ...inserts.map(({ record }, index) => [inserted[index].id, record[children]])
]
