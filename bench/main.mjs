// `npm run bench -- --help` lists the flags. What needs an installed package is imported once it is there.
import { readOptions } from "./harness/options.mjs"
import { generatePrismaClient, prepare } from "./harness/prepare.mjs"

const options = readOptions()
prepare(options)
if (options.contenders.includes("prisma")) generatePrismaClient()

const { register } = await import("tsx/esm/api")
register({ tsconfig: false })
const { run } = await import("./harness/run.mjs")
await run(options)
