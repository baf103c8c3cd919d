/** The exported names in a snapshot of the surface, each after its entry. */
const namesIn = (snapshot: string): Array<string> =>
  Array.from(snapshot.matchAll(/^\/\/ (\S+)\n((?:\/\/ {3}.*\n)+)/gm)).flatMap(([, entry, list]) =>
    list.trim().split("\n").map((line) => `${entry}: ${line.slice(2).trim()}`)
  )

/** The names that the snapshot `released` has, and `current` has not. */
export const namesGone = (released: string, current: string): Array<string> => {
  const kept = new Set(namesIn(current))
  return namesIn(released).filter((name) => !kept.has(name))
}
