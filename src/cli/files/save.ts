import * as Effect from "effect/Effect"
import { randomUUID } from "node:crypto"
import { open, realpath, rename, rm, stat } from "node:fs/promises"
import { resolve } from "node:path"
import { type Failure, fileFailure } from "../failure.ts"
import { Host } from "../host.ts"

export type Write = (text: string | Uint8Array) => Effect.Effect<void, Failure, Host>

/** Replaces a file with what `body` writes, or leaves it as it was if that fails. `mode` is for a new file. */
export const save = Effect.fnUntraced(
  function*<A, E, R>(file: string, mode: number, body: (write: Write) => Effect.Effect<A, E, R>) {
    const attempt = <B>(run: () => Promise<B>) => Effect.tryPromise({ try: run, catch: fileFailure("usage", file) })
    const given = resolve((yield* Host).cwd(), file)
    const path = yield* attempt(() => realpath(given).catch(() => given))
    const existing = yield* attempt(() => stat(path).catch(() => undefined))
    // A pipe or a device is written to, as a rename would put a plain file in its place.
    const draft = existing?.isFile() === false ? undefined : `${path}.${randomUUID()}.tmp`
    const handle = yield* Effect.acquireRelease(
      attempt(() => open(draft ?? path, "w", existing?.mode ?? mode)),
      (opened) =>
        Effect.promise(() => opened.close().then(() => draft === undefined ? undefined : rm(draft, { force: true })))
    )
    const result = yield* body((text) => attempt(() => handle.writeFile(text)))
    if (draft !== undefined) yield* attempt(() => handle.close().then(() => rename(draft, path)))
    return result
  },
  Effect.scoped
)
