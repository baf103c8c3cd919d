// Imports the main entry under a resolver that refuses PGlite and CLI code.
import assert from "node:assert/strict"
import { register } from "node:module"

register("./refuse.mjs", import.meta.url)

const { Deploy } = await import("effect-picard")
assert.equal(typeof Deploy.step, "function")
await assert.rejects(import("effect-picard/pglite"), /must not load/)
