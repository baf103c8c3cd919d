import { extname } from "node:path"

export const FORMATS = ["json", "jsonl", "yaml"] as const
export type Format = typeof FORMATS[number]

const EXTENSIONS: Readonly<Record<string, Format>> = {
  ".json": "json",
  ".jsonc": "json",
  ".jsonl": "jsonl",
  ".ndjson": "jsonl",
  ".yaml": "yaml",
  ".yml": "yaml"
}

export const formatOf = (file: string): Format | undefined => EXTENSIONS[extname(file).toLowerCase()]
