import { existsSync, readFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { readPage } from "./page.mjs"

const inlineOrReferenceLink = /\]\(([^)\s]+)[^)]*\)|^\[[^\]^]+\]:\s*(\S+)/g

/** The anchors that GitHub gives to a page's headings; it numbers those that repeat. */
const anchorsOf = (path) => {
  const anchors = new Set()
  for (const { text } of readPage(path).prose) {
    const heading = /^#{1,6}\s+(.*)/.exec(text)?.[1]
    if (heading === undefined) continue
    const slug = heading.trim().toLowerCase().replace(/[^\p{L}\p{N} _-]/gu, "").replaceAll(" ", "-")
    let anchor = slug
    for (let n = 1; anchors.has(anchor); n++) anchor = `${slug}-${n}`
    anchors.add(anchor)
  }
  return anchors
}

const packed = ["README.md", "LICENSE", ...JSON.parse(readFileSync("package.json", "utf8")).files]

const resolves = (link, from) => {
  const [file, anchor] = link.split("#").map(decodeURIComponent)
  const target = file === "" ? from : join(file.startsWith("/") ? "." : dirname(from), file)
  return existsSync(target) && packed.includes(target.split("/")[0]) &&
    (!anchor || !target.endsWith(".md") || anchorsOf(target).has(anchor))
}

/** One message for each relative link whose file or heading does not exist in the packed package. */
export const checkLinks = ({ path, prose }) =>
  prose.flatMap(({ text, at }) =>
    [...text.replace(/`[^`]*`/g, "").matchAll(inlineOrReferenceLink)]
      .map((match) => match[1] ?? match[2])
      .filter((link) => !/^([a-z][a-z+.-]*:|\/\/)/i.test(link) && !resolves(link, path))
      .map((link) => `${at}: broken link: ${link}`)
  )
