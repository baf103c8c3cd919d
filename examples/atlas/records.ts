/** The npm packages `countries-list` and `iso-3166`, as nested records. */
import { continents, countries, languages } from "countries-list"
import { currencies } from "countries-list/currencies"
import { Deploy, type Model } from "effect-picard"
import { iso31662 } from "iso-3166"
import { Continent, type Country, Currency, Language, type Subdivision } from "./models.ts"

/** In the package's order, where a subdivision often comes before the one that it is part of. */
export const subdivisionsOf = (country: string): Array<Model.Document<typeof Subdivision>> =>
  iso31662
    .filter(({ code }) => code.startsWith(`${country}-`))
    .map(({ code, name, parent }) => ({ code, name, parent: parent === country ? null : parent }))

const countriesOf = (continent: string): Record<string, Model.Document<typeof Country>> =>
  Object.fromEntries(
    Object.entries(countries).filter(([, country]) => country.continent === continent).map(([code, country]) => [code, {
      name: country.name,
      capital: country.capital || null,
      callingCodes: country.phone,
      currencies: country.currency,
      languages: country.languages,
      subdivisions: subdivisionsOf(code)
    }])
  )

export const atlas = [
  Deploy.step(Currency, Object.entries(currencies).map(([code, { name, symbol }]) => ({ code, name, symbol }))),
  Deploy.step(Language, Object.entries(languages).map(([code, { name, native }]) => ({ code, name, native }))),
  Deploy.step(
    Continent,
    Object.entries(continents).map(([code, name]) => ({ code, name, countries: countriesOf(code) }))
  )
]
