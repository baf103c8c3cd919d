import { defineConfig } from "vitest/config"
import base from "../../vitest.config.ts"

// Tests that start servers of their own, or move a million rows.
export default defineConfig({
  ...base,
  test: { ...base.test, include: ["test/slow/**/*.test.ts"], exclude: [], testTimeout: 600_000 }
})
