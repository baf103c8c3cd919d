import { contenders } from "../contenders/index.mjs"

/** effect-picard's time over the floor's, and the fastest peer's over effect-picard's, where those were run. */
export const verdicts = ({ targets, times }) => {
  if (times.picard === undefined) return {}
  const [fastest] = Object.keys(times).filter((name) => contenders[name].peer && !contenders[name].outsideTargets)
    .sort((a, b) => times[a].median - times[b].median)
  const slower = times.floor && times.picard.median / times.floor.median
  const faster = fastest && times[fastest].median / times.picard.median
  return {
    floor: slower && { ratio: slower, met: slower <= targets.floor },
    peer: faster && { name: fastest, ratio: faster, met: faster > targets.peer }
  }
}
