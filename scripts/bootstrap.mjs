// Lets `npm test` and `npm start` work on a fresh clone.
import { ensureDependencies } from "./dependencies.mjs"

await ensureDependencies()
