import { expect, it } from "@effect/vitest"
import { continents, countries, languages } from "countries-list"
import { currencies } from "countries-list/currencies"
import { Effect, Redacted } from "effect"
import { Layers } from "effect-picard"
import { iso31662 } from "iso-3166"
import { execFile } from "node:child_process"
import { promisify } from "node:util"
import { postgres } from "../support/databases.ts"
import { query } from "../support/harness.ts"

const size = (record) => Object.keys(record).length

const rows = {
  currency: size(currencies),
  language: size(languages),
  continent: size(continents),
  country: size(countries),
  subdivision: iso31662.length,
  country_currency: Object.values(countries).flatMap((country) => country.currency).length,
  country_language: Object.values(countries).flatMap((country) => country.languages).length
}
const total = Object.values(rows).reduce((sum, count) => sum + count)
const guinea = iso31662.filter(({ code }) => code.startsWith("GW-"))
const { capital, currency, languages: spoken, name: countryName, phone } = countries.GW

const start = (url) =>
  promisify(execFile)(process.execPath, ["--import", "tsx", "examples/atlas/main.ts"], {
    env: { ...process.env, DATABASE_URL: url }
  })

it.live("the atlas prints the figures of its source data, and leaves nothing on the server", () =>
  Effect.gen(function*() {
    const { name, url } = yield* postgres.schema
    const { stdout } = yield* Effect.promise(() => start(url))
    const lines = stdout.split("\n").map((line) => line.trim().replace(/ \(\d+ ms\)$/, "").replace(/ +/g, " "))
    const partsOf = (region) => guinea.filter(({ code, parent }) => parent === region.code && code !== "GW-TO")
    const regions = guinea.filter((region) => partsOf(region).length > 0)

    for (
      const line of [
        `tenant A ${total} inserted, 0 updated, 0 deleted, 0 unchanged`,
        ...Object.entries(rows).map(([table, count]) => `${count} ${table}`),
        `tenant B ${total} inserted, 0 updated, 0 deleted, 0 unchanged`,
        `tenant A again 0 inserted, 0 updated, 0 deleted, ${total} unchanged`,
        `tenant A 0 inserted, 1 updated, 1 deleted, ${guinea.length - 1} unchanged`,
        `~ country code="GW" country[0]`,
        "note: null → (encrypted)",
        `- subdivision code="GW-TO" country[0].subdivisions`,
        `0 to insert, 1 to update, 1 to delete, ${guinea.length - 1} unchanged.`,
        `tenant B 0 inserted, 0 updated, 1 deleted, ${guinea.length + currency.length + spoken.length} unchanged`,
        `subdivisions ${guinea.length - 1} for tenant A, ${guinea.length} for tenant B`,
        `country ${countryName}, ${continents[countries.GW.continent]}`,
        `languages ${spoken.map((code) => languages[code].name).toSorted().join(", ")}`,
        "as read Visa needed"
      ]
    ) expect(lines).toContain(line)

    expect(JSON.parse(/country +(\{.*)/.exec(stdout)[1])).toEqual({
      code: "GW",
      name: countryName,
      continent: "AF",
      capital,
      callingCodes: phone,
      currencies: currency.toSorted(),
      languages: spoken.toSorted()
    })
    expect(regions).toHaveLength(3)
    for (const region of regions) {
      const [, parts] = lines.find((line) => line.startsWith(`region ${region.name}: `)).split(": ")
      expect(parts.split(", ").toSorted()).toEqual(partsOf(region).map((part) => part.name).toSorted())
    }
    // A nonce, the text and a tag.
    expect(Buffer.from(/as stored +(\S+)/.exec(stdout)[1], "base64")).toHaveLength(12 + "Visa needed".length + 16)
    expect(stdout).toMatch(/ForeignKeyError +country\[0\]\.continent: no continent has code "AT"/)

    const left = yield* query(
      "SELECT nspname FROM pg_namespace WHERE nspname = $1 UNION ALL SELECT tablename FROM pg_tables WHERE schemaname = $2",
      [/atlas_\w+/.exec(stdout)[0], name]
    ).pipe(Effect.provide(Layers.postgres({ url: Redacted.make(url) })))
    expect(left).toEqual([])
  }))
