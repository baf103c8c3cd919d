/** A map keyed by tuples of one length. It nests maps, so keys are never joined into strings that could collide. */
export class TupleMap<V> {
  private readonly root = new Map<unknown, unknown>()

  get(key: ReadonlyArray<unknown>): V | undefined {
    let found: unknown = this.root
    for (let i = 0; i < key.length && found !== undefined; i++) found = (found as Map<unknown, unknown>).get(key[i])
    return found as V | undefined
  }

  /** The innermost map for `key`, whose own key is the tuple's last part. */
  private leaf(key: ReadonlyArray<unknown>): Map<unknown, V> {
    let map = this.root
    for (let i = 0; i < key.length - 1; i++) {
      let next = map.get(key[i]) as Map<unknown, unknown> | undefined
      if (next === undefined) map.set(key[i], next = new Map())
      map = next
    }
    return map as Map<unknown, V>
  }

  set(key: ReadonlyArray<unknown>, value: V): void {
    this.leaf(key).set(key[key.length - 1], value)
  }
}
