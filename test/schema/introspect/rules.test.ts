import { expect } from "@effect/vitest"
import { Effect } from "effect"
import { Filter, Tables } from "effect-picard"
import { postgres } from "../../support/databases.ts"
import { Deck, Mission, Ship } from "../../support/fleet.ts"
import { asTenant, query, suite } from "../../support/harness.ts"
import { introspected, script } from "./support.ts"

const sourceOf = (sql, options?) => Effect.andThen(script(sql), Tables.introspect(options))
const classes = (source) => [...source.matchAll(/^export class (\S+)/gm)].map(([, name]) => name)

suite("introspection", [Ship, Deck, Mission], (test) => {
  test("of the library's own tables gives models that differ from them in nothing", function*() {
    const { models, source } = yield* introspected({ tenantColumn: "organization_id" })
    expect(classes(source)).toEqual(["Deck", "Mission", "Ship"])
    expect(source).toContain("organizationId: Column.uuid.pipe(Field.primaryKey, Field.tenant)")
    expect(source).toContain("updatedById: Column.uuid.pipe(Field.updatedBy)")
    expect(yield* Tables.diff(models)).toEqual([])
  })
})

suite("introspection", [], (test) => {
  test("prints both ends of a foreign key, and does not take a cascade for ownership", function*() {
    expect(
      yield* sourceOf(`
        CREATE TABLE categories (id serial PRIMARY KEY, name text NOT NULL UNIQUE);
        COMMENT ON TABLE categories IS 'Shelves.';
        CREATE TABLE boxes (
          id uuid PRIMARY KEY DEFAULT gen_random_uuid(),
          category_id integer NOT NULL REFERENCES categories ON DELETE CASCADE,
          weight numeric(6, 2) DEFAULT 0 CHECK (weight >= 0),
          inserted_at timestamptz NOT NULL
        );`)
    ).toBe(`import { Schema } from "effect"
import { Column, Field, Model, Relation } from "effect-picard"

export class Box extends Model.table("boxes", {
  id: Column.uuid.pipe(Field.primaryKey, Field.generated),
  categoryId: Column.integer,
  weight: Schema.NullOr(Column.decimal(6, 2)).pipe(Field.default("0")),
  insertedAt: Column.timestamptz.pipe(Field.createdAt)
}, { checks: { boxes_weight_check: "weight >= (0)::numeric" } }) {
  static readonly relations = {
    category: Relation.belongsTo(() => Category, { foreignKey: "categoryId", required: true, onDelete: "cascade" })
  }
}

/** Shelves. */
export class Category extends Model.table("categories", {
  id: Column.integer.pipe(Field.primaryKey, Field.generated),
  name: Column.text.pipe(Field.lookup)
}) {
  static readonly relations = {
    boxes: Relation.children(() => Box, { foreignKey: "categoryId" })
  }
}
`)
  })

  test("takes as the lookup only a unique index by which a record can name one row", function*() {
    const source = yield* sourceOf(`
      CREATE TABLE t (
        id integer PRIMARY KEY, nullable text UNIQUE, token uuid NOT NULL UNIQUE DEFAULT gen_random_uuid(),
        sometimes text NOT NULL, folded text NOT NULL, a integer NOT NULL, b integer,
        UNIQUE (id, a), UNIQUE NULLS NOT DISTINCT (a, b)
      );
      CREATE UNIQUE INDEX ON t (sometimes) WHERE a > 0;
      CREATE UNIQUE INDEX ON t (lower(folded));`)
    expect(source.match(/\w+(?=:.*Field\.lookup)/g)).toEqual(["a", "b"])
    expect(source.match(/\w+(?=:.*Field\.unique)/g)).toEqual(["nullable", "token"])
    expect(source).toContain(`indexes: [{ fields: ["sometimes"], unique: true, where: "a > 0" }]`)
  })

  test("gives no audit role to a column that could not bear it", function*() {
    const source = yield* sourceOf(`CREATE TABLE t (
      created_at timestamptz PRIMARY KEY, updated_at bigint, deleted_at timestamptz NOT NULL, created_by jsonb,
      modified timestamp, "ModifiedBy" text
    );`)
    expect(source.match(/Field\.\w+(?:At|By)\b/g)).toEqual(["Field.updatedAt", "Field.updatedBy"])
  })

  test("does not take a table with two references and data of its own for a link table", function*() {
    const source = yield* sourceOf(`
      CREATE TABLE port (id integer PRIMARY KEY);
      CREATE TABLE trip (id serial PRIMARY KEY, from_id int REFERENCES port, to_id int REFERENCES port, day date);`)
    expect(source).not.toContain("manyToMany")
    expect(source.match(/\w+(?=: Relation)/g)).toEqual(["tripsByFrom", "tripsByTo", "from", "to"])
  })

  test("gives models that pass the check and can be read, whatever part the tenant column plays", function*() {
    yield* script(`
      CREATE TABLE org (org_id integer PRIMARY KEY);
      CREATE TABLE loose (id integer PRIMARY KEY, org_id integer REFERENCES org ON DELETE SET NULL);
      CREATE TABLE preset (id integer, org_id integer DEFAULT 1 REFERENCES org, PRIMARY KEY (id, org_id));
      CREATE TABLE counted (id integer PRIMARY KEY, org_id serial UNIQUE);
      CREATE TABLE shared (id integer PRIMARY KEY, owner integer REFERENCES org, preset_id integer,
        FOREIGN KEY (preset_id, owner) REFERENCES preset);
      CREATE TABLE foreign_owned (id integer PRIMARY KEY, org_id integer NOT NULL, partner integer REFERENCES org,
        preset_id integer, FOREIGN KEY (preset_id, partner) REFERENCES preset);`)
    const { models } = yield* introspected({ tenantColumn: "org_id" })
    expect((yield* Tables.check(models)).filter(({ severity }) => severity === "error")).toEqual([])
    for (const model of models) {
      const include = Object.fromEntries(Object.keys(model.relations ?? {}).map((name) => [name, true]))
      expect(yield* Filter.use((filter) => filter.many(model, { include })).pipe(asTenant("1"))).toEqual([])
    }
  })

  test("imports only what it uses, whatever a comment says", function*() {
    const source = yield* sourceOf(`
      CREATE TABLE t (a integer NOT NULL);
      COMMENT ON TABLE t IS E'A Schema.String \\x1b[2J */ and a Field.x';`)
    expect(source).toMatch(/^import { Column, Model } from "effect-picard"\n\n/)
    expect(source).toContain("/** A Schema.String [2J *\\/ and a Field.x */")
  })

  test("chooses tables by pattern, and a partition only by its name", function*() {
    yield* script(`
      CREATE TABLE sale (id integer PRIMARY KEY) PARTITION BY RANGE (id);
      CREATE TABLE sale_rest PARTITION OF sale DEFAULT;
      CREATE TABLE sale_old (id integer REFERENCES sale);
      CREATE TABLE picard_migrations (id bigint PRIMARY KEY);`)
    expect(classes(yield* Tables.introspect())).toEqual(["Sale", "SaleOld"])
    expect(classes(yield* Tables.introspect({ include: ["s*"], exclude: ["*_old"] }))).toEqual(["Sale"])
    const part = yield* Tables.introspect({ include: ["sale_rest", "sale_old"] })
    expect(classes(part)).toEqual(["SaleOld", "SaleRest"])
    expect(part).toMatch(/\(id\) refers to \w+\.sale, which has no model here/)
  })

  test("refuses options that name nothing", function*() {
    const refusal = (options) => Effect.map(Effect.flip(Tables.introspect(options)), (e) => `${e._tag} ${e.message}`)
    expect(yield* refusal({})).toMatch(/^ValidationError schemas: there is no table or view/)
    yield* query("CREATE TABLE ship (org_id uuid)")
    expect(yield* refusal({ schemas: ["pubic"] })).toMatch(/^ValidationError schemas: .*"pubic". Did you mean "public"/)
    expect(yield* refusal({ tenantColumn: "orgId" })).toMatch(/^ValidationError tenantColumn: .*Did you mean "org_id"/)
    expect(yield* refusal({ exclude: ["s.ip"] })).toMatch(/^ValidationError exclude: .*Did you mean "ship"/)
    expect(yield* refusal({ exclude: ["*"] })).toMatch(/^ValidationError include: no table or view is left/)
    expect(yield* refusal({ schemas: "public" })).toMatch(/^ValidationError schemas: expected a list/)
    expect(yield* refusal({ schema: ["public"] })).toMatch(/^ValidationError options.schema: .*Did you mean "schemas"/)
  })
}, [postgres])
