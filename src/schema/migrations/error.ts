import { MigrationError, type QueryError } from "../../errors.ts"

interface Place {
  readonly file?: string
  readonly line?: number
}

export const migrationError = (
  reason: MigrationError["reason"]["_tag"],
  text: string,
  details: Place & { readonly cause?: QueryError } = {}
): MigrationError => {
  const place = [details.file, details.line].filter((part) => part !== undefined).join(":")
  return new MigrationError({
    message: place === "" ? text : `${place}: ${text}`,
    reason: { _tag: reason } as MigrationError["reason"],
    ...details
  })
}
