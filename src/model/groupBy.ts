/** `Map.groupBy`, which Node 20 lacks. Effect's `groupBy` takes only strings and symbols as keys. */
export const groupBy = <A, K>(items: Iterable<A>, keyOf: (item: A) => K): Map<K, Array<A>> => {
  const groups = new Map<K, Array<A>>()
  for (const item of items) if (groups.get(keyOf(item))?.push(item) === undefined) groups.set(keyOf(item), [item])
  return groups
}
