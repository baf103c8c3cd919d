import * as Schema from "effect/Schema"
import { Column, Field, Model, Relation } from "../../dist/index.js"

export const identity = {
  id: Column.uuid.pipe(Field.primaryKey, Field.generated),
  tenantId: Column.uuid.pipe(Field.tenant)
}

export const audit = {
  createdById: Column.uuid.pipe(Field.createdBy),
  updatedById: Column.uuid.pipe(Field.updatedBy),
  createdAt: Column.timestamptz.pipe(Field.createdAt),
  updatedAt: Column.timestamptz.pipe(Field.updatedAt)
}

export class Country extends Model.table("country", {
  ...identity,
  code: Schema.NonEmptyString.pipe(Field.lookup),
  name: Schema.NonEmptyString,
  ...audit
}) {
  static relations = { regions: Relation.children(() => Region, { foreignKey: "countryId", deleteOrphans: true }) }
}

export class Region extends Model.table("region", {
  ...identity,
  countryId: Column.uuid.pipe(Field.lookup),
  code: Schema.String.pipe(Field.lookup),
  name: Schema.NullOr(Schema.String),
  ...audit
}) {
  static relations = {
    country: Relation.belongsTo(() => Country, { foreignKey: "countryId", required: true }),
    cities: Relation.children(() => City, { foreignKey: "regionId", deleteOrphans: true })
  }
}

export class City extends Model.table("city", {
  ...identity,
  regionId: Column.uuid.pipe(Field.lookup),
  name: Schema.NonEmptyString.pipe(Field.lookup),
  occurrence: Column.integer.pipe(Field.lookup),
  district: Schema.NullOr(Schema.String),
  latitude: Column.double,
  longitude: Column.double,
  ...audit
}) {
  static relations = { region: Relation.belongsTo(() => Region, { foreignKey: "regionId", required: true }) }
}

export const models = [Country, Region, City]
