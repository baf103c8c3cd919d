import { sample } from "./sample.mjs"

const newCities = (rows, count) =>
  sample(rows.city, count).map(({ district, latitude, longitude, name, occurrence, region_id }, index) => (
    { regionId: region_id, name: `${name} ${index}`, occurrence, district, latitude, longitude }
  ))

export const writes = [{
  name: "create-many",
  title: "createMany, 50,000 rows",
  writes: true,
  job: ({ rows }) => ({ operation: "createMany", inputs: [newCities(rows, 50_000)] })
}, {
  name: "create",
  title: "Single create",
  writes: true,
  job: ({ rows }) => ({ operation: "create", inputs: newCities(rows, 600) })
}, {
  name: "save",
  title: "Single save",
  writes: true,
  job: ({ rows }) => ({
    operation: "save",
    inputs: sample(rows.city, 600).map(({ id, latitude, longitude }) => (
      { id, latitude: latitude + 0.5, longitude: longitude - 0.5 }
    ))
  })
}]
