export interface Levels<A> {
  /** Each item is in a later level than those that it waits for. */
  readonly levels: Array<Array<A>>
  /** The items that wait for each other in a circle, and those that wait for them. */
  readonly stuck: Array<A>
}

/** `waitsFor` gives only items of `items`. */
export const levelsOf = <A>(items: ReadonlyArray<A>, waitsFor: (item: A) => ReadonlyArray<A>): Levels<A> => {
  const waits = new Map<A, number>()
  const waiters = new Map<A, Array<A>>()
  for (const item of items) {
    const others = waitsFor(item)
    waits.set(item, others.length)
    for (const other of others) (waiters.get(other) ?? waiters.set(other, []).get(other)!).push(item)
  }
  const levels: Array<Array<A>> = []
  for (let level = items.filter((item) => waits.get(item) === 0); level.length > 0;) {
    levels.push(level)
    level = level.flatMap((done) => waiters.get(done) ?? []).filter((item) =>
      waits.set(item, waits.get(item)! - 1).get(item) === 0
    )
  }
  return { levels, stuck: items.filter((item) => waits.get(item) !== 0) }
}
