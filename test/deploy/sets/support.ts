import { Effect, Schema } from "effect"
import { Column, Deploy, Field, Model, Relation } from "effect-picard"
import { createTables, suite } from "../../support/harness.ts"
import { base, named } from "../helpers.ts"

const text = Schema.NullOr(Schema.String)

export class Role extends Model.table("role", { ...named, label: text, rank: Column.integer.pipe(Field.default(0)) }) {
  static readonly relations = {
    grants: Relation.children(() => Grant, { foreignKey: "roleId", deleteOrphans: true }),
    tags: Relation.manyToMany(() => Tag, { through: () => RoleTag, from: "roleId", to: "tagId" })
  }
}

export class Grant extends Model.table("grant_", { ...named, roleId: Column.uuid.pipe(Field.lookup), level: text }) {
  static readonly relations = { role: Relation.belongsTo(() => Role, { foreignKey: "roleId" }) }
}

export class Tag extends Model.table("tag", named) {}

export class RoleTag extends Model.table("role_tag", { ...base, roleId: Column.uuid, tagId: Column.uuid }) {}

export class Member extends Model.table("member", { ...named, roleId: Schema.NullOr(Column.uuid), note: text }) {
  static readonly relations = { role: Relation.belongsTo(() => Role, { foreignKey: "roleId" }) }
}

export const MODELS = [Role, Grant, Tag, RoleTag, Member]

const stepsOf = (steps) => steps.map(([model, records]) => Deploy.step(model, records))

/** Each step is `[model, records]`. */
export const shipAll = (steps, options = {}) =>
  Deploy.use((deploy) => deploy.applyAll(stepsOf(steps), { set: "defaults", ...options }))

export const planAll = (steps, options = {}) =>
  Deploy.use((deploy) => deploy.planAll(stepsOf(steps), { set: "defaults", ...options }))

export const ship = (roles, options?) => shipAll([[Role, roles]], options)

/** As `suite`, with the record of sets. */
export const setSuite = (name, models, define, on?) =>
  suite(name, [], (test) => {
    const withTables = (run) => (title, body, timeout?) =>
      run(title, function*() {
        yield* createTables(models, { sets: true })
        yield* Effect.gen(body)
      }, timeout)
    define(Object.assign(withTables(test), { live: withTables(test.live), as: (role) => withTables(test.as(role)) }))
  }, on)
