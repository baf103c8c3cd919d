import { expect, it } from "vitest"
import { faultsOf } from "../../scripts/check-imports/rules.ts"

it.each([
  ["sql/read/select.ts", `import { x } from "../write/bulk.ts"`, "sql/read may not use sql/write"],
  ["deploy/input/graph.ts", `import type {\n  X\n} from "../match/match.ts"`, "may not use deploy/match"],
  ["deploy/plan/plan.ts", `export * from "../../schema/ddl.ts"`, "may not use schema"],
  ["layers/store/save.ts", `const x = import("../filter/rows.ts")`, "may not use layers/filter"],
  ["schema/ddl.ts", `import { readFile } from "node:fs/promises"`, "I/O belongs in layers/"],
  ["unheard/of.ts", "", "is in no part"]
])("the import check refuses %s", (file, source, message) => {
  expect(faultsOf(file, source)).toEqual([expect.stringContaining(message)])
})

it("the import check takes an import that points down", () => {
  expect(faultsOf("layers/store/save.ts", `import { x } from "../rows/attempt/attempt.ts"`)).toEqual([])
})
