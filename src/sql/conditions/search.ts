/** Full-text search. The text is a parameter, and none of these functions can find a syntax error in it. */
import { checkOptions, Refusal } from "../../model/problems.ts"
import type { Search } from "../../model/request/condition.ts"
import type { Field } from "../../model/table.ts"
import type { ColumnType } from "../../model/types/columnType.ts"
import { printText } from "../../model/types/scalars.ts"
import type { Draft } from "../statement.ts"

export interface Searched {
  readonly sql: string
  readonly type: ColumnType
  /** The expression of a computed column. */
  readonly marks?: Pick<Field["marks"], "computed">
}

const PARSERS = new Map([["words", "plainto_tsquery"], ["phrase", "phraseto_tsquery"], ["web", "websearch_to_tsquery"]])

/** A query in another language than its document's has other stems, and finds too little without a word. */
const languageOf = ({ marks }: Searched): string | undefined =>
  /\bto_tsvector\s*\(\s*'([^']+)'\s*(?:::\s*regconfig\s*)?,/i.exec(marks?.computed ?? "")?.[1]

/** The server walks a query by recursion, one level for each word. */
const LONGEST = 4096

/** The web syntax takes each of these dashes for a NOT, and fails at 32 of them. */
const NEGATIONS = /-(?:[\s!&|()<]*-){3,}/g

/** A user's text with the same words, and without what the server would fail on. */
const queryText = (operand: unknown, syntax: string): string => {
  const text = printText(
    typeof operand === "string" ? operand.replaceAll("\0", " ").replace(/\p{Surrogate}/gu, " ") : operand
  )
  if (text.length > LONGEST) throw new Refusal(`a search takes at most ${LONGEST} characters. Shorten the text.`)
  return syntax === "web" ? text.replace(NEGATIONS, (run) => run.split("-").length % 2 === 0 ? "---" : "--") : text
}

/** The SQL of the document and of the query. Throws a `Refusal`. */
export const searchOperands = (
  draft: Draft,
  searched: Searched,
  { operand, options = {} }: Search
): readonly [document: string, query: string] => {
  const { sql, type } = searched
  checkOptions("Where.search", options, ["language", "syntax"])
  const { language = languageOf(searched), syntax = "words" } = options
  const parser = PARSERS.get(syntax)
  if (parser === undefined) throw new Refusal(`the syntax must be one of: ${[...PARSERS.keys()].join(", ")}.`)
  if (type.sql !== "tsvector" && type.kind !== "text") {
    throw new Refusal(`a search needs text or a tsvector, and the field is ${type.sql}.`)
  }
  const config = language === undefined ? "" : `${draft.parameter(printText(language))}::regconfig, `
  return [
    type.sql === "tsvector" ? sql : `to_tsvector(${config}${sql}::text)`,
    `${parser}(${config}${draft.parameter(queryText(operand, syntax))}::text)`
  ]
}

/** A word that the query excludes would bring every rank down to almost 0, so `querytree` takes those out. */
export const rankOf = (draft: Draft, searched: Searched, search: Search): string => {
  const [document, query] = searchOperands(draft, searched, search)
  return `coalesce(ts_rank(${document}, ${
    search.options?.syntax === "web" ? `querytree(${query})::tsquery` : query
  }), 0)`
}
