// Which parts of src/ may import which. A part is a folder, without the folders in it that are parts themselves.
import { posix } from "node:path"

/** A part may import from those in later rows. Parts in one row know nothing of each other. */
const PARTS: ReadonlyArray<ReadonlyArray<string>> = [
  ["cli"],
  ["testing.ts"],
  ["testing"],
  // `Testing.loadFile` reads files as the command does.
  ["cli/files"],
  ["cli/description.ts", "cli/failure.ts", "cli/host.ts"],
  ["index.ts", "copy.ts", "replication.ts", "pglite.ts"],
  ["inferred.ts"],
  ["layers"],
  ["layers/migrations", "layers/replication"],
  [
    "layers/filter",
    "layers/store",
    "layers/deploy",
    "layers/schema",
    "layers/copy",
    "layers/topic",
    "layers/largeObject"
  ],
  ["layers/rows"],
  ["layers/connection", "layers/crypto"],
  ["services"],
  ["deploy/sets"],
  ["deploy/plan", "deploy/export", "deploy/stream", "schema/introspect", "schema/migrations", "schema/erase"],
  ["deploy/changes", "schema/compare"],
  ["deploy/match", "schema"],
  ["deploy/stored"],
  ["deploy/input"],
  ["sql/write"],
  ["sql/read"],
  ["sql/conditions"],
  ["sql"],
  ["model"],
  ["errors.ts", "textFile.ts"]
]

const rowOf = (part: string): number => PARTS.findIndex((row) => row.includes(part))

const FIRST_PURE_ROW = rowOf("services")

const IO = /^node:(?:fs|child_process)\b|\/(?:SqlClient|PgClient)$/

const partOf = (file: string): string | undefined =>
  file === "." ? undefined : rowOf(file) >= 0 ? file : partOf(posix.dirname(file))

const areaOf = (part: string): string => part.split("/")[0]

const mayImport = (from: string, to: string): boolean =>
  from === to || (rowOf(from) < rowOf(to) && [areaOf(from), areaOf(to)].toSorted().join() !== "deploy,schema")

/** What is wrong with the imports of `file`, a path inside src/. Imports of types count too. */
export const faultsOf = (file: string, source: string): Array<string> => {
  const part = partOf(file)
  if (part === undefined) return [`${file} is in no part. Add its folder to scripts/check-imports/rules.ts.`]
  const imports = source.matchAll(/^(?:import|export|\}) (?:.*\bfrom )?"([^"]+)"$|\bimport\("([^"]+)"\)/gm)
  return Array.from(imports, ([, fixed, dynamic]) => fixed ?? dynamic).flatMap((specifier) => {
    if (!specifier.startsWith(".")) {
      return rowOf(part) >= FIRST_PURE_ROW && IO.test(specifier)
        ? [`${file} imports ${specifier}, and I/O belongs in layers/.`]
        : []
    }
    const target = partOf(posix.join(posix.dirname(file), specifier))
    return target === undefined || mayImport(part, target)
      ? []
      : [`${file} imports ${specifier}, and ${part} may not use ${target}.`]
  })
}
