// Node loads a few large files several times as fast as hundreds of small ones. A user's bundler drops unused code only
// a file at a time, as most of ours is calls that it cannot know to be pure. So what a program may well not use is kept
// in files of its own.
import { defineConfig } from "rolldown"

const ENTRIES = ["index", "pglite", "testing", "copy", "replication", "inferred", "cli/main"]

/** Each file takes what it matches, with whatever that imports and no file before it has taken. */
const FILES = {
  core: /src[\\/](?:errors\.ts|model[\\/]|services[\\/]|layers[\\/](?:Layers\.ts|connection[\\/]))/,
  tables: /src[\\/]layers[\\/]schema[\\/]/,
  migrations: /src[\\/]layers[\\/]migrations[\\/]/,
  extras: /src[\\/]layers[\\/](?:topic|largeObject)[\\/]/
}

export default defineConfig({
  input: Object.fromEntries(ENTRIES.map((name) => [name, `./src/${name}.ts`])),
  platform: "node",
  external: /^[\w@][^:]|^node:/,
  plugins: [{
    // The command imports the entry as users do. Sharing it would leave an empty import, of which bundlers warn.
    name: "whole-entry",
    resolveId: (id) => id.endsWith("../index.ts") ? { id: "effect-picard", external: true } : null
  }],
  preserveEntrySignatures: "allow-extension",
  logLevel: "warn",
  output: {
    dir: "dist",
    chunkFileNames: "chunks/[name].js",
    sourcemap: true,
    sourcemapExcludeSources: true,
    // Editors read them from the declarations.
    comments: { jsdoc: false },
    minifyInternalExports: false,
    codeSplitting: { groups: Object.entries(FILES).map(([name, test], i) => ({ name, test, priority: 100 - i })) }
  }
})
