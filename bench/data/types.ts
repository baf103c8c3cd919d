export interface CityRecord {
  readonly name: string
  readonly occurrence: number
  readonly district: string | null
  readonly latitude: number
  readonly longitude: number
}

export interface RegionRecord {
  readonly code: string
  readonly name: string | null
  readonly cities: Array<CityRecord>
}

export interface CountryRecord {
  readonly code: string
  readonly name: string
  readonly regions: Array<RegionRecord>
}

export interface NewCity extends CityRecord {
  readonly regionId: string
}

export interface NewRegion extends Omit<RegionRecord, "cities"> {
  readonly countryId: string
}

/** A new position for a stored city. */
export interface Move {
  readonly id: string
  readonly latitude: number
  readonly longitude: number
}
