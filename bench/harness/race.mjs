const SECONDS_EACH = 2
const MOST_ROUNDS = 25
const LONG_RUN_SECONDS = 2

export const roundsNote =
  `Contenders take turns, each in its own process. Each runs a workload up to ${MOST_ROUNDS} times, and stops after ` +
  `${SECONDS_EACH} s, so slow peers get fewer rounds; effect-picard and the floor get at least 5. A first run is a ` +
  `warm-up unless it takes over ${LONG_RUN_SECONDS} s.`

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
  const goesOn = ({ entrant, samples }) =>
    rounds !== undefined ? samples.length < rounds : samples.length < (entrant.peer ? 1 : 5) ||
      (samples.length < MOST_ROUNDS && samples.reduce((sum, millis) => sum + millis) < SECONDS_EACH * 1000)
  for (let round = 0; lanes.some(goesOn); round++) {
    const lead = round % lanes.length
    for (const { entrant, samples } of [...lanes.slice(lead), ...lanes.slice(0, lead)].filter(goesOn)) {
      const millis = await run(entrant, round === 0)
      if (round > 0 || millis > LONG_RUN_SECONDS * 1000) samples.push(millis)
    }
  }
  return Object.fromEntries(lanes.map(({ entrant, samples }) => [entrant.name, summarize(samples)]))
}
