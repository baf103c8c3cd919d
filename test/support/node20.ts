// Vitest calls these functions, which Node 20 lacks, to print a failure and to save a snapshot. Only its main process
// loads this file: the workers stay without them, so that tests still catch the library relying on one.
Map.groupBy ??= <K, A>(items: Iterable<A>, keyOf: (item: A, index: number) => K) => {
  const groups = new Map<K, Array<A>>()
  for (const [index, item] of [...items].entries()) {
    const key = keyOf(item, index)
    groups.set(key, [...groups.get(key) ?? [], item])
  }
  return groups
}

Object.groupBy ??= <K extends PropertyKey, A>(items: Iterable<A>, keyOf: (item: A, index: number) => K) =>
  Object.fromEntries(Map.groupBy(items, keyOf)) as Partial<Record<K, Array<A>>>
