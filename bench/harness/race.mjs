// For effect-picard and the floor, and for peers: the least and most runs, and the time after which no more begin.
const OWN = { least: 5, most: 25, seconds: 2 }
const PEER = { least: 1, most: 7, seconds: 1 }
const LONG_RUN_SECONDS = 2

export const roundsNote =
  `Contenders take turns, each in its own process. Without the proxy, effect-picard and the floor run a workload ` +
  `${OWN.least} to ${OWN.most} times and stop after ${OWN.seconds} s, and a peer runs it ${PEER.least} to ` +
  `${PEER.most} times and stops after ${PEER.seconds} s. A first run is a warm-up unless it takes over ` +
  `${LONG_RUN_SECONDS} s.`

export const summarize = (samples) => {
  const sorted = samples.toSorted((a, b) => a - b)
  const quantile = (share) => {
    const position = share * (sorted.length - 1)
    const [low, high] = [sorted[Math.floor(position)], sorted[Math.ceil(position)]]
    return low + (high - low) * (position % 1)
  }
  const median = quantile(0.5)
  return { median, spread: (quantile(0.75) - quantile(0.25)) / 2 / median, samples }
}

/**
 * Times the entrants in turns, with another one first in each round, and summarizes each one's milliseconds.
 * `run(entrant, first)` returns the time of one run. `rounds` fixes their number.
 */
export const race = async (entrants, run, rounds) => {
  const lanes = entrants.map((entrant) => ({ entrant, samples: [] }))
  const goesOn = ({ entrant, samples }) => {
    if (rounds !== undefined) return samples.length < rounds
    const { least, most, seconds } = entrant.peer ? PEER : OWN
    return samples.length < least ||
      (samples.length < most && samples.reduce((sum, millis) => sum + millis) < seconds * 1000)
  }
  for (let round = 0; lanes.some(goesOn); round++) {
    const lead = round % lanes.length
    for (const { entrant, samples } of [...lanes.slice(lead), ...lanes.slice(0, lead)].filter(goesOn)) {
      const millis = await run(entrant, round === 0)
      if (round > 0 || millis > LONG_RUN_SECONDS * 1000) samples.push(millis)
    }
  }
  return Object.fromEntries(lanes.map(({ entrant, samples }) => [entrant.name, summarize(samples)]))
}
