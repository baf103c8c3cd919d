/** What a deploy did, in words. */
import { type DeployCounts, type DeploySummary, Plan } from "../index.ts"
import { Failure } from "./failure.ts"
import { showIssue, SHOWN } from "./files/decode.ts"
import { referenceIssue } from "./files/locate.ts"
import type { RecordFile } from "./files/records.ts"
import { counted, type Paint, printable } from "./output.ts"

type Open = Pick<DeploySummary, "adopted" | "conflicts" | "unresolved">

export const showCounts = ({ deleted, inserted, unchanged, updated }: DeployCounts, paint: Paint): string =>
  [
    paint(inserted > 0 ? "green" : "dim", `${inserted} inserted`),
    paint(updated > 0 ? "yellow" : "dim", `${updated} updated`),
    paint(deleted > 0 ? "red" : "dim", `${deleted} deleted`),
    paint("dim", `${unchanged} unchanged`)
  ].join(", ")

const showUnresolved = (files: ReadonlyArray<RecordFile>, { unresolved }: Open): Array<string> => [
  ...unresolved.slice(0, SHOWN).map((reference) => showIssue(referenceIssue(files, reference))),
  ...unresolved.length > SHOWN ? [`… and ${unresolved.length - SHOWN} more.`] : []
]

/** The references that name no row, the conflicts, and what a set adopted. */
export const showOpen = (files: ReadonlyArray<RecordFile>, open: Open, paint: Paint): Array<string> => [
  ...showUnresolved(files, open).map((line) => paint("yellow", `! ${printable(line)}`)),
  ...(open.conflicts ?? []).map((conflict) => paint("yellow", Plan.renderConflict(conflict))),
  ...open.adopted?.length ? [`The set adopted ${counted(open.adopted.length, "row")}.`] : []
]

/** For `--strict`. */
export const refusal = (files: ReadonlyArray<RecordFile>, summary: DeploySummary): Failure =>
  new Failure({
    kind: "refused",
    message: [...showUnresolved(files, summary), "Nothing was written, because of --strict."].join("\n")
  })
