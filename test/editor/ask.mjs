// Prints what an editor with TypeScript 5.9 says: the errors of mistakes.ts, and its offers in completions.txt.
import { createRequire } from "node:module"
import { resolve } from "node:path"

const ts = createRequire(resolve("scripts/check-surface/package.json"))("typescript")

const [mistakes, completions, namespaces] = ["mistakes", "completions", "namespaces"].map((name) =>
  resolve(`test/editor/${name}.ts`)
)
// The formatter would move the marks of a file that it knew for TypeScript.
const made = new Map([[completions, ts.sys.readFile("test/editor/completions.txt")], [namespaces, process.argv[2]]])
const read = (file) => made.get(resolve(file)) ?? ts.sys.readFile(file)
const { options } = ts.parseJsonConfigFileContent(ts.readConfigFile("tsconfig.json", read).config, ts.sys, resolve("."))

const service = ts.createLanguageService({
  ...ts.sys,
  useCaseSensitiveFileNames: () => ts.sys.useCaseSensitiveFileNames,
  getCompilationSettings: () => options,
  getDefaultLibFileName: ts.getDefaultLibFilePath,
  getScriptFileNames: () => [mistakes, completions, namespaces],
  getScriptVersion: () => "1",
  getScriptSnapshot: (file) => ts.ScriptSnapshot.fromString(read(file) ?? "")
})

const errors = service.getSemanticDiagnostics(mistakes).map(({ file, messageText, start }) => ({
  line: file.getLineAndCharacterOfPosition(start).line + 1,
  text: ts.flattenDiagnosticMessageText(messageText, "\n")
}))

// Without the preference, names that need brackets or quotes would be left out, which editors do offer.
const offers = [completions, namespaces].flatMap((file) =>
  Array.from(read(file).matchAll(/^(?!\/\/)(.*)\/\*(\w*)\*\/.*$/gm), ({ 0: code, 1: before, 2: wanted, index }) => {
    const found = service.getCompletionsAtPosition(file, index + before.length, {
      includeCompletionsWithInsertText: true
    })
    return { code, wanted, names: found?.isMemberCompletion ? found.entries.map(({ name }) => name) : [] }
  })
)

console.log(JSON.stringify({ errors, offers }))
