/** One item, items with the same whole key, or items told apart by the key's next part. */
type Branch<A> = A | Array<A> | Map<unknown, Branch<A>>

/**
 * Items, which must not be arrays or maps, by a key of several parts. It is a tree of maps that grows a level only
 * where items share the parts so far, so that most items cost one map entry, and no key is ever built or kept.
 */
export class KeyIndex<A> {
  private readonly length: number
  private readonly partOf: (item: A, depth: number) => unknown
  private readonly root = new Map<unknown, Branch<A>>()

  constructor(length: number, partOf: (item: A, depth: number) => unknown) {
    this.length = length
    this.partOf = partOf
  }

  add(item: A): void {
    for (let map = this.root, depth = 0;; depth++) {
      const part = this.partOf(item, depth)
      const there = map.get(part)
      if (there === undefined) return void map.set(part, item)
      if (Array.isArray(there)) return void there.push(item)
      if (there instanceof Map) map = there
      else if (depth === this.length - 1) return void map.set(part, [there, item])
      else map.set(part, map = new Map([[this.partOf(there, depth + 1), there]]))
    }
  }

  find(key: ReadonlyArray<unknown>): A | Array<A> | undefined {
    let branch: Branch<A> | undefined = this.root
    let depth = 0
    for (; branch instanceof Map; depth++) branch = branch.get(key[depth])
    for (; branch !== undefined && depth < this.length; depth++) {
      if (this.partOf(branch as A, depth) !== key[depth]) return undefined
    }
    return branch
  }
}
