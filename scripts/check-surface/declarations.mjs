// The declarations that users of the built package can see. TypeScript 5.9 reads them, which shows that it can.
import { relative } from "node:path"
import ts from "typescript"

const options = {
  module: ts.ModuleKind.NodeNext,
  target: ts.ScriptTarget.ES2023,
  strict: true,
  types: ["node"],
  noEmit: true
}

const printer = ts.createPrinter({ removeComments: true })

const isOurs = (node) => relative("dist", node.getSourceFile().fileName).startsWith("..") === false

/** The top-level statement that declares a symbol; members come with their owner's text. */
const statementOf = (declaration) => {
  const statement = ts.isVariableDeclaration(declaration) ? declaration.parent.parent : declaration
  return statement.parent !== undefined && ts.isSourceFile(statement.parent) ? statement : undefined
}

/** `entries` maps each import specifier to its declaration file. `inferred` is the file of the compiler's own entry. */
export const readSurface = (entries, inferred) => {
  const program = ts.createProgram([...Object.values(entries), inferred], options)
  const checker = program.getTypeChecker()
  const target = (symbol) => symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol
  const reached = new Map()
  const undocumented = []
  const unnameable = []
  const exportsOf = (file) => checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)))
  const nameable = new Set([...Object.values(entries), inferred].flatMap(exportsOf).map(target))

  const reach = (symbol) => {
    for (
      const statement of (target(symbol).declarations ?? []).filter(isOurs).flatMap((one) => statementOf(one) ?? [])
    ) {
      if (reached.has(statement)) continue
      const text = printer.printNode(ts.EmitHint.Unspecified, statement, statement.getSourceFile())
      // Where a type lives is no part of the surface.
      reached.set(statement, text.replace(/^(?:export )?(?:declare )?/, "").replace(/import\("\.[^"]*"\)\./g, ""))
      const visit = (node) => {
        const named = ts.isIdentifier(node) && checker.getSymbolAtLocation(node)
        if (named) reach(named)
        ts.forEachChild(node, visit)
      }
      visit(statement)
    }
  }

  const namesIn = (module, prefix) =>
    checker.getExportsOfModule(module).flatMap((exported) => {
      const symbol = target(exported)
      const name = prefix + exported.name
      if (symbol.declarations.some(ts.isSourceFile)) return namesIn(symbol, `${name}.`)
      if (symbol.getDocumentationComment(checker).length === 0) undocumented.push(name)
      if (symbol.flags & ts.SymbolFlags.Type && !nameable.has(symbol)) unnameable.push(name)
      reach(symbol)
      return [name]
    })

  const lists = Object.entries(entries).map(([specifier, file]) => {
    const names = namesIn(checker.getSymbolAtLocation(program.getSourceFile(file)), "")
    return `// ${specifier}\n${names.toSorted().map((name) => `//   ${name}`).join("\n")}`
  })
  const ours = program.getSourceFiles().filter(isOurs)
  const nameOf = (text) => /^\w+ (\w+)/.exec(text)?.[1] ?? text
  const texts = [...reached.values()].toSorted((a, b) => `${nameOf(a)} ${a}` < `${nameOf(b)} ${b}` ? -1 : 1)
  return {
    snapshot: `${[...lists, ...texts].join("\n\n")}\n`,
    undocumented,
    unnameable,
    withAny: texts.filter((text) => /\bany\b/.test(text.replace(/"[^"]*"|`[^`]*`/g, ""))).map(nameOf),
    errors: ours.flatMap((file) => program.getSemanticDiagnostics(file))
      .map(({ file, messageText }) => `${file.fileName}: ${ts.flattenDiagnosticMessageText(messageText, "\n")}`)
  }
}
