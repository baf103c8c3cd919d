import { readFileSync } from "node:fs"

/**
 * Splits a Markdown file into its prose and its fenced blocks. Every line is `{ text, at }`, where `at` is
 * `path:line`; a block is `{ info, at, lines }`, where `info` is what follows the opening fence.
 */
export const readPage = (path) => {
  const prose = []
  const blocks = []
  let openFence
  for (const [index, text] of readFileSync(path, "utf8").split(/\r?\n/).entries()) {
    const at = `${path}:${index + 1}`
    const [, fence, info] = /^\s*(`{3,}|~{3,})([^`]*)$/.exec(text) ?? []
    if (openFence !== undefined) {
      if (fence?.startsWith(openFence) && info.trim() === "") openFence = undefined
      else blocks.at(-1).lines.push({ text, at })
    } else if (fence !== undefined) {
      openFence = fence
      blocks.push({ info: info.trim(), at, lines: [] })
    } else {
      prose.push({ text, at })
    }
  }
  return { path, prose, blocks }
}
