// Prints `N passed, N failed` from the Vitest JSON report named on the command line.
import { readFileSync } from "node:fs"

const report = JSON.parse(readFileSync(process.argv[2], "utf8"))

// A file that cannot load, or whose hook throws, fails with no failed test of its own.
const brokenFiles = report.testResults.filter((file) =>
  file.status === "failed" && !file.assertionResults.some((test) => test.status === "failed")
)
const failed = report.numFailedTests + brokenFiles.length
const skipped = report.numPendingTests + report.numTodoTests

console.log(`${report.numPassedTests} passed, ${failed} failed${skipped > 0 ? `, ${skipped} skipped` : ""}`)
