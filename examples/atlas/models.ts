import { Schema } from "effect"
import { Column, Field, Model, Relation } from "effect-picard"

const id = Column.uuid.pipe(Field.primaryKey, Field.generated)
const tenantId = Column.uuid.pipe(Field.tenant)

/** Records are matched by their ISO code, so the data needs no ids. */
const entry = { id, tenantId, code: Schema.NonEmptyString.pipe(Field.lookup), name: Schema.NonEmptyString }

export class Currency extends Model.table("currency", { ...entry, symbol: Schema.String }) {}

export class Language extends Model.table("language", { ...entry, native: Schema.String }) {}

export class Continent extends Model.table("continent", entry) {
  static readonly relations = {
    countries: Relation.children(() => Country, { foreignKey: "continentId", keyMapping: "code", deleteOrphans: true })
  }
}

export class Country extends Model.table("country", {
  ...entry,
  continentId: Column.uuid,
  capital: Schema.NullOr(Schema.String),
  callingCodes: Column.array(Column.integer),
  note: Schema.NullOr(Schema.String).pipe(Field.encrypted),
  updatedBy: Schema.String.pipe(Field.updatedBy),
  updatedAt: Column.timestamptz.pipe(Field.updatedAt)
}) {
  static readonly relations = {
    continent: Relation.belongsTo(() => Continent, { foreignKey: "continentId", keyMapping: "code", required: true }),
    subdivisions: Relation.children(() => Subdivision, { foreignKey: "countryId", deleteOrphans: true }),
    currencies: Relation.manyToMany(() => Currency, {
      through: () => CountryCurrency,
      from: "countryId",
      to: "currencyId",
      keyMapping: "code",
      deleteOrphans: true
    }),
    languages: Relation.manyToMany(() => Language, {
      through: () => CountryLanguage,
      from: "countryId",
      to: "languageId",
      keyMapping: "code",
      deleteOrphans: true
    })
  }
}

export class Subdivision extends Model.table("subdivision", {
  ...entry,
  countryId: Column.uuid,
  parentId: Schema.NullOr(Column.uuid)
}) {
  static readonly relations = {
    parent: Relation.belongsTo(() => Subdivision, { foreignKey: "parentId", keyMapping: "code", required: true }),
    parts: Relation.children(() => Subdivision, { foreignKey: "parentId" })
  }
}

const end = Column.uuid.pipe(Field.primaryKey)

export class CountryCurrency extends Model.table("country_currency", { tenantId, countryId: end, currencyId: end }) {}

export class CountryLanguage extends Model.table("country_language", { tenantId, countryId: end, languageId: end }) {}

export const models = [Currency, Language, Continent, Country, Subdivision, CountryCurrency, CountryLanguage]
