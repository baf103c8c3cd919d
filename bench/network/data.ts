// Made-up regions of three cities, and the inputs of the calls on them.
import type { CityRecord, CountryRecord, Move, NewCity, NewRegion } from "../data/types.ts"

/** Rows as `seed` gives them. */
export interface Seeded {
  readonly region: Array<{ id: string; tenant_id: string; country_id: string; code: string; name: string }>
  readonly city: Array<CityRecord & { id: string; tenant_id: string; region_id: string }>
}

export const threeCities: Array<CityRecord> = ["Harbour", "Hill", "Market"].map((name, index) => (
  { name, occurrence: 1, district: null, latitude: index + 0.25, longitude: index - 0.25 }
))

/** Its code is that of no real country. */
export const madeUpCountry = (tenant: string, regions: number): CountryRecord & { tenant: string } => ({
  tenant,
  code: "ZZ",
  name: "Elsewhere",
  regions: Array.from({ length: regions }, (_, index) => ({
    code: `${index}`,
    name: `Region ${index}`,
    cities: threeCities
  }))
})

export const moved = ({ id, latitude, longitude }: Move, by = 0.5): Move => (
  { id, latitude: latitude + by, longitude: longitude - by }
)

/** The lookup values of a stored city, with a new position. */
export const changedCity = (city: Seeded["city"][number], by = 0.5): NewCity => {
  const { district, latitude, longitude, name, occurrence, region_id } = city
  return { regionId: region_id, name, occurrence, district, latitude: latitude + by, longitude }
}

export const newCity = (city: Seeded["city"][number]): NewCity => ({ ...changedCity(city), name: `New ${city.name}` })

export const storedRegion = ({ code, country_id, name }: Seeded["region"][number]): NewRegion => (
  { countryId: country_id, code, name }
)

export const newRegion = (region: Seeded["region"][number]): NewRegion => (
  { ...storedRegion(region), code: `new ${region.code}` }
)
