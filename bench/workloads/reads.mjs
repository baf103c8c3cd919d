import { rowsIn } from "../data/world.mjs"
import { sample } from "./sample.mjs"

const ids = (rows, count) => sample(rows.city, count).map((city) => city.id)

/** The code of the country that is nearest to 200 rows. */
const middling = (countries) =>
  countries.toSorted((a, b) => Math.abs(rowsIn([a]) - 200) - Math.abs(rowsIn([b]) - 200))[0].code

export const reads = [{
  name: "key",
  title: "Read by key",
  job: ({ rows }) => ({ operation: "byId", inputs: ids(rows, 1000) })
}, {
  name: "key32",
  title: "Read by key, 32 at once",
  job: ({ rows }) => ({ operation: "byId", inputs: ids(rows, 1600), concurrency: 32 })
}, {
  name: "flat",
  title: "10,000 flat rows",
  job: () => ({ operation: "flat", inputs: Array(4).fill(10_000) })
}, {
  name: "include-one",
  title: "Three levels, one root",
  job: ({ countries }) => ({ operation: "country", inputs: Array(100).fill(middling(countries)) })
}, {
  name: "include-all",
  title: "Three levels, all roots",
  job: () => ({ operation: "countries", inputs: [null] })
}]
