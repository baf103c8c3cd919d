import * as Context from "effect/Context"

export interface Sink {
  readonly isTTY?: boolean | undefined
  readonly columns?: number | undefined
  write(text: string | Uint8Array, done?: (error?: Error | null) => void): unknown
}

/** The part of `process` that the command uses. */
export class Host extends Context.Service<Host, {
  readonly env: Readonly<Record<string, string | undefined>>
  readonly stdin: NodeJS.ReadableStream & { readonly isTTY?: boolean | undefined }
  readonly stdout: Sink
  readonly stderr: Sink
  cwd(): string
}>()("effect-picard/cli/Host") {}
