import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { Column, Deploy, Field, Store, Tables } from "effect-picard"
import { fills } from "../../src/schema/triggers.ts"
import { column } from "../layers/store/support.ts"
import { suite } from "../support/harness.ts"
import { introspected } from "./introspect/support.ts"
import { item, migrate, run } from "./support.ts"

const fields = {
  name: Column.text.pipe(Field.lookup),
  slug: Column.text.pipe(Field.generated),
  size: Column.integer.pipe(Field.generated),
  price: Column.decimal(5, 2).pipe(Field.generated),
  tags: Column.array(Column.text).pipe(Field.generated),
  words: Column.tsvector.pipe(Field.generated)
}

const Item = item(fields)

const setUp = Effect.andThen(
  Tables.create([Item]),
  run(
    "ALTER TABLE item ALTER slug DROP DEFAULT, ALTER size DROP IDENTITY",
    `CREATE FUNCTION fill() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
      NEW.name := trim(NEW.name);
      IF NEW.slug IS NULL THEN NEW.slug := 'the-' || NEW.name; END IF;
      NEW.size = coalesce(NEW.size, length(NEW.name));
      SELECT 1.5 INTO NEW.price;
      NEW.tags := ARRAY[NEW.name];
      RETURN NEW;
    END $$`,
    "CREATE TRIGGER fill BEFORE INSERT ON item FOR EACH ROW EXECUTE FUNCTION fill()",
    `CREATE TRIGGER words BEFORE INSERT ON item FOR EACH ROW
      EXECUTE FUNCTION tsvector_update_trigger(words, 'pg_catalog.simple', name)`
  )
)

const filled = (name) => ({
  name,
  slug: `the-${name}`,
  size: name.length,
  price: "1.50",
  tags: [name],
  words: `'${name}':1`
})

suite("a generated field that a trigger fills", [], (test) => {
  test("is left out of every kind of insert, and comes back", function*() {
    yield* setUp
    const [deploy, store] = [yield* Deploy, yield* Store]
    expect(yield* store.create(Item, { name: "a" })).toMatchObject(filled("a"))
    expect(yield* store.upsert(Item, { name: "b" })).toMatchObject(filled("b"))
    expect((yield* store.findOrCreate(Item, { name: "c" })).row).toMatchObject(filled("c"))
    for (const [write, count] of [["createMany", 2], ["createMany", 12], ["upsertMany", 3]]) {
      const rows = Array.from({ length: count }, (_, i) => ({
        name: `n${count}x${i}`,
        ...i === 1 && { slug: "own", size: 99 }
      }))
      expect(yield* store[write](Item, rows)).toMatchObject(rows.map((row) => ({ ...filled(row.name), ...row })))
    }
    const records = [{ name: "d" }, { name: "e", slug: "own" }]
    expect(yield* deploy.apply(Item, records)).toMatchObject({ inserted: 2 })
    expect(yield* deploy.apply(Item, records)).toMatchObject({ unchanged: 2 })
    expect(yield* column("SELECT slug FROM item WHERE name IN ('d', 'e') ORDER BY name")).toEqual(["the-d", "own"])
  })

  test("satisfies check and diff while the trigger is enabled", function*() {
    yield* setUp
    expect([yield* Tables.check([Item]), yield* Tables.diff([Item])]).toEqual([[], []])
    expect(yield* migrate([item({ ...fields, size: Column.bigint.pipe(Field.generated) })])).toHaveLength(1)
    yield* run("ALTER TABLE item ALTER size TYPE integer, DISABLE TRIGGER USER")
    const findings = yield* Tables.check([Item])
    expect(findings.map(({ message, severity }) => `${severity} ${/column (\w+)/.exec(message)[1]}`).toSorted())
      .toEqual(["price", "size", "slug", "tags", "words"].map((name) => `error ${name}`))
  })

  test("is marked by introspect, unlike one that the trigger only tidies", function*() {
    yield* setUp
    const { models, source } = yield* introspected({ tenantColumn: "organization_id" })
    expect(source.match(/A trigger fills it/g)).toHaveLength(5)
    expect(source).toContain("name: Column.text.pipe(Field.lookup)")
    expect(yield* (yield* Store).create(models[0], { name: "a" })).toMatchObject(filled("a"))
    expect(yield* Tables.check(models)).toEqual([])
  })
})

it.each([
  [true, "DECLARE n int := 1; BEGIN new . \"code\" := n; END"],
  [true, "BEGIN IF TG_OP = 'INSERT' AND (NEW.code IS NULL) THEN NEW.code := 1; END IF; END"],
  [true, "BEGIN IF NEW.code IS NULL OR NEW.code = '' THEN NEW.code := 1; END IF; END"],
  [true, "BEGIN IF a THEN b := 1; ELSE b := 2; END IF; NEW.code := CASE WHEN a THEN 1 ELSE 2 END; END"],
  [true, "BEGIN NEW.code := 1; END", "WHEN ((new.code IS NULL)) "],
  [false, "BEGIN NEW.code := 1; END", "WHEN ((new.size > 1)) "],
  [false, "BEGIN NEW.code := lower(NEW.code); END"],
  [false, "BEGIN NEW.code_2 := 1; NEW.\"Code\" := 1; END"],
  [false, "BEGIN -- ; NEW.code := 1;\n RAISE NOTICE '; NEW.code := 1;'; /* ; NEW.code := 1; */ END"],
  [false, "BEGIN IF NEW.code = 1 THEN RAISE 'no'; END IF; END"],
  [false, "BEGIN IF NEW.size > 1 THEN a := 1; NEW.code := 1; END IF; END"],
  [false, "BEGIN IF TG_OP = 'INSERT' THEN a := 1; ELSE NEW.code := 1; END IF; END"],
  [false, "BEGIN FOR i IN 1..n LOOP a := 1; NEW.code := 1; END LOOP; END"],
  [false, "BEGIN CASE a WHEN 1 THEN b := 1; NEW.code := 1; END CASE; END"]
])("whether a trigger fills the column code is %s for %s", (expected, source, when = "") => {
  const definition = `CREATE TRIGGER t BEFORE INSERT ON t FOR EACH ROW ${when}EXECUTE FUNCTION f()`
  expect(fills({ definition, source }, "code")).toBe(expected)
})
