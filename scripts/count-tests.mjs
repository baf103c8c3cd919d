// Prints `N passed, N failed` over the Vitest JSON reports in the folder named on the command line.
import { readdirSync, readFileSync } from "node:fs"
import { join } from "node:path"

const folder = process.argv[2]
const reports = readdirSync(folder).map((file) => JSON.parse(readFileSync(join(folder, file), "utf8")))
const total = (count) => reports.reduce((sum, report) => sum + count(report), 0)

// A file that cannot load, or whose hook throws, fails with no failed test of its own.
const isBroken = (file) => file.status === "failed" && !file.assertionResults.some((test) => test.status === "failed")

const passed = total((report) => report.numPassedTests)
const failed = total((report) => report.numFailedTests + report.testResults.filter(isBroken).length)
const skipped = total((report) => report.numPendingTests + report.numTodoTests)

if (reports.length > 0) console.log(`${passed} passed, ${failed} failed${skipped > 0 ? `, ${skipped} skipped` : ""}`)
