import { changed } from "../data/world.mjs"

const deploy = (countries) => ({ operation: "deploy", inputs: [countries] })

export const deploys = [{
  name: "first",
  title: "First deploy",
  targets: { floor: 1.2, peer: 1.5 },
  writes: true,
  fromEmpty: true,
  job: ({ countries }) => deploy(countries)
}, {
  name: "repeat",
  title: "Repeated deploy",
  targets: { floor: 1.5, peer: 5 },
  writes: true,
  job: ({ countries }) => deploy(countries)
}, {
  name: "changed",
  title: "Deploy, 3% changed",
  targets: { floor: 1.5, peer: 4 },
  writes: true,
  job: ({ countries }) => deploy(changed(countries))
}]
