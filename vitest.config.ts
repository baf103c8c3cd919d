import { fileURLToPath } from "node:url"
import { defineConfig } from "vitest/config"
import "./test/support/node20.ts"

const src = fileURLToPath(new URL("src", import.meta.url))

// Workers inherit this. A zone with an offset and daylight saving exposes dates that are read as local time.
process.env.TZ = "America/New_York"

export default defineConfig({
  resolve: {
    alias: [
      { find: /^effect-picard$/, replacement: `${src}/index.ts` },
      { find: /^effect-picard\/(.+)$/, replacement: `${src}/$1.ts` }
    ]
  },
  test: {
    include: ["test/**/*.test.ts"],
    exclude: ["test/slow/**"],
    globalSetup: "test/support/global-setup.ts",
    pool: "forks",
    maxWorkers: 2,
    // A worker loads Effect and starts PGlite once, not once per file. So tests must leave globals as they found them.
    isolate: false,
    testTimeout: 120_000,
    hookTimeout: 120_000
  }
})
