import { changed } from "../data/world.mjs"

const deploy = (countries) => ({ operation: "deploy", inputs: [countries] })

export const deploys = [{
  name: "first",
  title: "First deploy",
  writes: true,
  fromEmpty: true,
  job: ({ countries }) => deploy(countries)
}, {
  name: "repeat",
  title: "Repeated deploy",
  writes: true,
  job: ({ countries }) => deploy(countries)
}, {
  name: "changed",
  title: "Deploy, 3% changed",
  writes: true,
  job: ({ countries }) => deploy(changed(countries))
}]
