import { spawnSync } from "node:child_process"
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs"
import { dirname, join, resolve } from "node:path"

export const samplesOf = (page) => page.blocks.filter(({ info }) => /^(ts|typescript)(\s|$)/.test(info))

/** Groups the samples into files: one for each title, and one for the rest of each page. */
const toFiles = (pages) => {
  const files = new Map()
  const problems = []
  for (const [index, page] of pages.entries()) {
    for (const { info, at, lines } of samplesOf(page)) {
      const title = /\btitle="([^"]+)"/.exec(info)?.[1]
      const name = title ?? `page-${index}.ts`
      if (title !== undefined && !/^([\w-]+\/)*[\w.-]+\.ts$/.test(title)) {
        problems.push(`${at}: the title "${title}" is not a file name such as "models.ts"`)
      } else if (title !== undefined && files.has(title)) {
        problems.push(`${at}: the title "${title}" is already used at ${files.get(title)[0]?.at}`)
      } else {
        files.set(name, [...files.get(name) ?? [], ...lines])
      }
    }
  }
  return { files, problems }
}

const compile = (files) => {
  mkdirSync(".scratch", { recursive: true })
  const dir = mkdtempSync(".scratch/docs-")
  try {
    for (const [name, lines] of files) {
      mkdirSync(dirname(join(dir, name)), { recursive: true })
      writeFileSync(join(dir, name), lines.map(({ text }) => text).join("\n"))
    }
    const include = [".", "../../scripts/check-docs/packages.d.ts"]
    const config = { extends: "../../tsconfig.json", compilerOptions: { moduleDetection: "force" }, include }
    writeFileSync(join(dir, "tsconfig.json"), JSON.stringify(config))
    const tsc = resolve("node_modules/typescript/bin/tsc")
    return spawnSync(process.execPath, [tsc, "--pretty", "false"], { cwd: dir, encoding: "utf8" })
  } finally {
    rmSync(dir, { recursive: true, force: true })
  }
}

/** Type-checks the samples of all pages in one compiler run, and returns the errors by page and line. */
export const checkSamples = (pages) => {
  const { files, problems } = toFiles(pages)
  if (files.size === 0) return problems
  const { status, stdout, stderr } = compile(files)
  if (status === 0) return problems
  const errors = `${stdout}${stderr}`.trim().replace(
    /^(\S+)\((\d+),\d+\)/gm,
    (position, name, line) => files.get(name)?.[line - 1]?.at ?? position.replace("../../", "")
  )
  return [...problems, errors || "The compiler failed without a message."]
}
