/** The names in this file are promises. A release may add to them, and may not change or remove one. */
import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { readdirSync, readFileSync } from "node:fs"
import { fileURLToPath } from "node:url"
import { ExitCode } from "../../src/cli/failure.ts"
import { postgres } from "../support/databases.ts"
import { key, suite } from "../support/harness.ts"
import { project } from "./fixtures/project.ts"
import { picard } from "./picard.ts"

const STEPS = "--models --tenant --shared --performer --data-dir --format --max-deletes --set --on-conflict"
const ROLLOUT = "--all-tenants --tenants --tenants-file --concurrency --fail-fast"
const PLACE = "--dir --table --data-dir"

const COMMANDS = {
  "": "init plan deploy export rekey erase migrate check introspect",
  "init": "",
  "plan": `${STEPS} --out --exit-code ${ROLLOUT}`,
  "deploy": `${STEPS} --plan --strict ${ROLLOUT}`,
  "export":
    "--all --keep-ids --models --tenant --shared --data-dir --out --format --where --include --encrypted --hidden",
  "rekey": "--models --tenant --check --data-dir",
  "erase": "--models --tenant --confirm --batch-size --data-dir",
  "migrate": "new up down status exec revert baseline mark",
  "migrate new": `--models --diff --allow-data-loss --online --policies --sets ${PLACE}`,
  "migrate up": `--to --lock-timeout --max-wait ${PLACE}`,
  "migrate down": `--to --lock-timeout --max-wait ${PLACE}`,
  "migrate status": PLACE,
  "migrate exec": `--lock-timeout --max-wait ${PLACE}`,
  "migrate revert": `--lock-timeout --max-wait ${PLACE}`,
  "migrate baseline": PLACE,
  "migrate mark": PLACE,
  "check": "--models --data-dir --policies --sets --shared --strict",
  "introspect": "--schema --include --exclude --tenant-column --data-dir"
}

it.effect.each(Object.entries(COMMANDS))(
  "picard %s --help has examples, and these flags or subcommands",
  ([command, names]) =>
    Effect.gen(function*() {
      const { code, stderr, stdout } = yield* picard(`${command} --help`)
      expect({ code, stderr }).toEqual({ code: 0, stderr: "" })
      const section = (title) => stdout.split(/^(?=\S)/m).find((text) => text.startsWith(title)) ?? ""
      const listed = (title) => section(title).match(/(?<=^ {2})[\w-]+/gm) ?? []
      expect([...listed("FLAGS"), ...listed("SUBCOMMANDS")].join(" ")).toBe(names)
      const encoding = ["plan", "deploy", "export"].includes(command) ? " --encoding" : ""
      expect(listed("GLOBAL FLAGS").join(" ")).toBe(`--help --version --completions --json --config${encoding}`)
      expect(section("EXAMPLES")).toContain(`picard ${command}`)
    })
)

it.effect("the config file has these keys", () =>
  Effect.gen(function*() {
    const { run } = yield* project({}, { somethingElse: 1 })
    expect((yield* run("check")).stderr).toContain(
      "Use one of: models, tenant, performer, migrations, migrationsTable, dataDir, distributed, maxDeletes, tenantSetting."
    )
  }))

it("each kind of ending has this exit code", () => {
  expect(Object.entries(ExitCode).map(([kind, code]) => `${code} ${kind}`).join(", ")).toBe(
    "0 ok, 1 unexpected, 2 pending, 3 usage, 4 input, 5 refused, 6 database, 7 key, 130 interrupted"
  )
})

it("only description.ts imports more of the library than its public entries", () => {
  const folder = fileURLToPath(new URL("../../src/cli/", import.meta.url))
  const inner = /"(\.\.\/)+(model\/|sql\/|deploy\/|services\/|layers\/|errors\.ts)/
  const files = readdirSync(folder, { recursive: true }).filter((name) => name.endsWith(".ts"))
  expect(files.filter((name) => inner.test(readFileSync(folder + name, "utf8")))).toEqual(["description.ts"])
})

suite("--json", [], (test) => {
  test("each command's result has these members", function*() {
    const { run } = yield* project({ "migrations/1_a.sql": "SELECT 1", "migrations/1_a.down.sql": "SELECT 1" })
    const json = (args) =>
      Effect.map(run(`${args} --json`, { env: { PICARD_KEY_RING: `v1:${key}` } }), ({ stdout }) => JSON.parse(stdout))
    const first = [{ id: 1, name: "a" }]
    expect(yield* json("migrate baseline 1")).toEqual({ recorded: first })
    expect(yield* json("migrate down")).toEqual({ reverted: first })
    expect(yield* json("migrate mark 1 pending")).toEqual({ id: 1, state: "pending" })
    expect(yield* json("migrate exec 1")).toEqual({ applied: first })
    expect(yield* json("migrate status")).toEqual({
      migrations: [{ ...first[0], state: "applied", appliedAt: expect.stringMatching(/^[\d-]{10}T[\d:.]{12}Z$/) }]
    })
    for (
      const [args, members] of [
        ["init", "created kept next"],
        ["check", "errors warnings findings"],
        ["migrate new --diff", "files"],
        ["migrate up", "applied"],
        ["plan Ship ships.yaml", "format inserted updated deleted unchanged tables unresolved changes digest"],
        ["deploy Ship ships.yaml", "inserted updated deleted unchanged tables unresolved"],
        ["export Ship --out out.json", "file records"],
        ["rekey", "rows tenants tables"],
        ["introspect", "source"]
      ]
    ) expect([args, Object.keys(yield* json(args)).toSorted()]).toEqual([args, members.split(" ").toSorted()])
  })

  test("a failure has a kind and a message, and then issues or a cause", function*() {
    const { run } = yield* project()
    const error = (args, stdin) => Effect.map(run(args, { stdin }), ({ stderr }) => JSON.parse(stderr).error)
    const message = expect.any(String)
    expect(yield* error("deploy --json=true")).toEqual({ kind: "usage", message })
    for (const [stdin, path, column] of [["name: *a", "", 7], ["nam: a", "ship[0].nam", 1]]) {
      const issues = [{ file: "<stdin>", line: 1, column, path, message }]
      expect(yield* error("deploy Ship - --json", stdin)).toEqual({ kind: "input", message, issues, count: 1 })
    }
    const cause = expect.objectContaining({ _tag: "QueryError", reason: { _tag: "UndefinedObject" }, code: "42P01" })
    expect(yield* error("export Ship --json")).toEqual({ kind: "database", message, cause })
  })
}, [postgres])
