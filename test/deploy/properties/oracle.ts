/** One tenant's rows in memory. A write that must fail throws the name of its failure. */
export class Oracle {
  crates = []
  items = []
  /** Milliseconds since 1970. */
  now = 0

  /** The write's result, or the name of its failure, in which case nothing changes. */
  attempt(write) {
    const before = structuredClone({ crates: this.crates, items: this.items })
    try {
      return write(this)
    } catch (failure) {
      if (typeof failure !== "string") throw failure
      Object.assign(this, before)
      return failure
    }
  }

  crate = (name) => this.crates.find((crate) => crate.name === name)
  liveCrate = (name) => live(this.crates).find((crate) => crate.name === name)
  itemsOf = (name) => this.items.filter((item) => item.crateName === name)

  /** A live item is preferred, and then the one deleted last. */
  item = ({ crateName, name }) => {
    const found = this.itemsOf(crateName).filter((item) => item.name === name)
    return live(found)[0] ?? found.toSorted((a, b) => b.deletedAt - a.deletedAt)[0]
  }

  insertCrate(input) {
    if (this.crate(input.name)) throw "UniqueViolation"
    this.crates.push({ size: 1, label: null, version: 1, deletedAt: null, ...input })
    return this.crates.at(-1)
  }

  insertItem(input) {
    if (!this.liveCrate(input.crateName)) throw "ForeignKeyError"
    if (this.item(input)?.deletedAt === null) throw "UniqueViolation"
    this.items.push({ weight: null, version: 1, deletedAt: null, ...input })
    return this.items.at(-1)
  }

  hide = (row) => change(row, { deletedAt: this.now })

  hideCrate = (crate) => [crate, ...live(this.itemsOf(crate.name))].forEach(this.hide)

  deploy(records) {
    const counts = { inserted: 0, updated: 0, deleted: 0, unchanged: 0 }
    const put = (row, input, insert) => {
      const wanted = { ...input, deletedAt: null }
      const differs = row && Object.entries(wanted).some(([field, value]) => row[field] !== value)
      counts[row ? differs ? "updated" : "unchanged" : "inserted"]++
      return row ? differs ? change(row, wanted) : row : insert(input)
    }
    for (const { items, ...crate } of records) {
      put(this.crate(crate.name), crate, (input) => this.insertCrate(input))
      if (items === undefined) continue
      const listed = items.map((item) => ({ ...item, crateName: crate.name }))
        .map((item) => put(this.item(item), item, (input) => this.insertItem(input)))
      counts.deleted += live(this.itemsOf(crate.name)).filter((item) => !listed.includes(item)).map(this.hide).length
    }
    return counts
  }
}

export const live = (rows) => rows.filter(({ deletedAt }) => deletedAt === null)

export const change = (row, fields) => Object.assign(row, fields, { version: row.version + 1 })
