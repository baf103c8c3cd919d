import { Layer } from "effect"
import * as Testing from "effect-picard/testing"
import { HttpRouter, HttpServer } from "effect/http"
import assert from "node:assert/strict"
import { test } from "node:test"
import { Note } from "../src/models.ts"
import { routes } from "../src/routes.ts"

test("each tenant has its own notes", async () => {
  const app = routes.pipe(Layer.provide([Testing.layer([Note]), HttpServer.layerServices]))
  const { dispose, handler } = HttpRouter.toWebHandler(app, { disableLogger: true })
  const send = (token: string, path: string, body?: object) =>
    handler(
      new Request(`http://localhost${path}`, {
        headers: { "authorization": `Bearer ${token}`, "content-type": "application/json" },
        ...body && { method: "POST", body: JSON.stringify(body) }
      })
    )

  try {
    const plan = { title: "Plan", body: "Ship it" }
    const note = await (await send("acme", "/notes", plan)).json()
    await send("acme", `/notes/${note.id}/comments`, { text: "Agreed" })
    assert.deepEqual(await (await send("acme", "/notes")).json(), [{ title: "Plan", commentCount: 1 }])
    assert.equal((await send("acme", "/notes", plan)).status, 409)

    // Another tenant cannot see the note or comment on it, and can use its title.
    assert.deepEqual(await (await send("globex", "/notes")).json(), [])
    assert.equal((await send("globex", `/notes/${note.id}/comments`, { text: "Hello" })).status, 404)
    assert.equal((await send("globex", "/notes", plan)).status, 200)
  } finally {
    await dispose()
  }
})
