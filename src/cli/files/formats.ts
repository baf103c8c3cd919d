import { extname } from "node:path"

export const FORMATS = ["json", "jsonl", "yaml", "csv", "tsv"] as const
export type Format = typeof FORMATS[number]

const EXTENSIONS: Readonly<Record<string, Format>> = {
  ".json": "json",
  ".jsonc": "json",
  ".jsonl": "jsonl",
  ".ndjson": "jsonl",
  ".yaml": "yaml",
  ".yml": "yaml",
  ".csv": "csv",
  ".tsv": "tsv"
}

export const formatOf = (file: string): Format | undefined => EXTENSIONS[extname(file).toLowerCase()]

/**
 * The format of a text with no name to go by. Broken JSON is often valid YAML of another meaning, so what starts as JSON
 * is never tried as YAML. Records in YAML have a colon in their first line, unless it starts with a sign.
 */
export const formatIn = (text: string): Format =>
  /^\s*[[{/]/.test(text) ? "json" : /^\s*[\p{L}\d_$"',;][^:\r\n]*(?:[\r\n]|$)/u.test(text) ? "csv" : "yaml"

export const isTabular = (format: Format): format is "csv" | "tsv" => format === "csv" || format === "tsv"
