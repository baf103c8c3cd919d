import { expect, it } from "@effect/vitest"
import { Effect, Layer } from "effect"
import { Filter, QueryError, Where } from "effect-picard"
import * as Testing from "effect-picard/testing"
import { FetchHttpClient, HttpClient, HttpClientRequest, HttpRouter, HttpServer } from "effect/http"
import { HttpApiClient } from "effect/http-api"
import { Api } from "../../examples/service/api.ts"
import { authentication } from "../../examples/service/authentication.ts"
import { routes } from "../../examples/service/handlers.ts"
import { Mission, Ship } from "../../examples/service/models.ts"
import { loopback } from "../../examples/service/server.ts"
import { query } from "../support/harness.ts"

// Neither is the testing layer's own tenant, so a handler that missed the middleware's would be found out.
const acme = { tenant: crypto.randomUUID(), performer: crypto.randomUUID() }
const globex = { tenant: crypto.randomUUID(), performer: crypto.randomUUID() }
const app = Layer.provide(routes, authentication(new Map(Object.entries({ acme, globex }))))

const caller = (url, token) => (method, path, body?) =>
  Effect.promise(async () => {
    const headers = { "authorization": `Bearer ${token}`, "content-type": "application/json" }
    const response = await fetch(url + path, { method, headers, body: JSON.stringify(body) })
    const text = await response.text()
    return { status: response.status, body: text && JSON.parse(text) }
  })

/** Runs `body` against a server of its own on the loopback address. */
const test = (title, body, routes = app) =>
  it.live(title, () =>
    HttpServer.addressFormattedWith((url) => Effect.gen(() => body(caller(url, "acme"), url))).pipe(
      Effect.provide(HttpRouter.serve(routes, { disableLogger: true, disableListenLog: true })),
      Effect.provide([loopback(0), Testing.layer([Ship, Mission])])
    ))

test("a ship is created, read, updated and deleted as the token's tenant and performer", function*(send) {
  const { body: ship, status } = yield* send("POST", "/ships", { name: "Aurora", accessCode: "1234" })
  expect(status).toBe(201)
  expect(Object.keys(ship)).toEqual(["id", "name", "class", "crew", "version", "updatedById", "updatedAt"])
  expect(yield* query("SELECT organization_id::text AS tenant, updated_by_id::text AS performer FROM ship"))
    .toEqual([acme])

  const path = `/ships/${ship.id}`
  expect((yield* send("GET", path)).body).toEqual(ship)
  expect((yield* send("PATCH", path, { ...ship, crew: 5 })).body).toMatchObject({ name: "Aurora", crew: 5, version: 2 })
  expect((yield* send("DELETE", path)).status).toBe(204)
  expect(yield* query("SELECT id FROM ship")).toEqual([])
})

test("another tenant finds nothing, and an unknown token is refused", function*(send, url) {
  const path = `/ships/${(yield* send("POST", "/ships", { name: "Aurora" })).body.id}`
  const other = caller(url, "globex")
  expect((yield* other("GET", "/ships")).body).toEqual({ items: [], next: null })
  expect((yield* other("GET", path)).status).toBe(404)
  expect((yield* other("PATCH", path, { crew: 1 })).status).toBe(404)
  expect((yield* other("DELETE", path)).status).toBe(404)
  expect((yield* caller(url, "unknown")("GET", path)).status).toBe(401)
  expect(yield* query("SELECT crew FROM ship")).toEqual([{ crew: 0 }])
})

test("a list is filtered, ordered and paged by its URL, which the typed client writes", function*(send, url) {
  yield* send("POST", "/deploys", { ships: [1, 2, 3, 4].map((crew) => ({ name: `S${crew}`, crew })), missions: [] })
  const { body: first } = yield* send("GET", "/ships?crew__gte=2&orderBy=-crew&size=2")
  expect(first.items.map((ship) => ship.name)).toEqual(["S4", "S3"])

  const client = yield* HttpApiClient.make(Api, {
    baseUrl: url,
    transformClient: HttpClient.mapRequest(HttpClientRequest.bearerToken("acme"))
  }).pipe(Effect.provide(FetchHttpClient.layer))
  const query = { where: { crew: Where.gte(2) }, orderBy: [{ crew: "desc" }], size: 2, after: first.next }
  expect(yield* client.ships.list({ query })).toMatchObject({ items: [{ name: "S2" }], next: null })
  expect(yield* client.ships.create({ payload: { name: "S5", class: "tug" } })).toMatchObject({ class: "tug" })
})

test("a dry run writes nothing, and its plan is good for one deploy", function*(send) {
  const fleet = (decks) => ({ ships: [{ name: "Aurora", decks }], missions: [{ name: "Chart", ship: "Aurora" }] })
  expect((yield* send("POST", "/deploys", fleet({ bridge: {}, hold: {} }))).body)
    .toMatchObject({ inserted: 4, updated: 0, deleted: 0, unchanged: 0 })

  const smaller = fleet({ bridge: {} })
  const { body: plan } = yield* send("POST", "/deploys/dry-run", smaller)
  expect(plan.changes).toMatchObject([{ action: "delete", table: "deck" }])
  expect((yield* send("POST", "/deploys", smaller)).status).toBe(409)
  expect(yield* query("SELECT name FROM deck")).toHaveLength(2)

  expect((yield* send("POST", "/deploys", { ...smaller, plan })).body).toMatchObject({ deleted: 1 })
  expect(yield* query("SELECT name FROM deck")).toEqual([{ name: "bridge" }])
  expect((yield* send("POST", "/deploys", { ...smaller, plan })).status).toBe(409)
})

test("each mistake has its status, and no answer holds SQL or a constraint's name", function*(send) {
  const { body: { id } } = yield* send("POST", "/ships", { name: "Aurora" })
  const mission = (ship) => ({ ships: [], missions: [{ name: "Chart", ship }] })
  yield* send("POST", "/deploys", mission("Aurora"))
  for (
    const [status, says, ...request] of [
      [400, "Did you mean", "POST", "/ships", { nmae: "Drifter" }],
      [400, "from 1 to 100", "GET", "/ships?size=101"],
      [400, "no parameter", "GET", "/ships?accessCode=1234"],
      [400, "UUID", "GET", "/ships/1"],
      [422, "cursor", "GET", "/ships?after=x"],
      [422, "another tenant", "POST", "/ships", { name: "Drifter", organizationId: globex.tenant }],
      [422, "mission[0].ship", "POST", "/deploys", mission("Drifter")],
      [409, "exists already", "POST", "/ships", { name: "Aurora" }],
      [409, "Read it again", "PATCH", `/ships/${id}`, { crew: 1, version: 7 }],
      [409, "reference", "DELETE", `/ships/${id}`]
    ]
  ) {
    const answer = yield* send(...request)
    expect(answer.status, request.join(" ")).toBe(status)
    expect(JSON.stringify(answer.body)).toContain(says)
    expect(JSON.stringify(answer.body)).not.toMatch(/INSERT|SELECT|UPDATE|DELETE|organization_id|ship_/)
  }
})

const outage = new QueryError({ message: "The server is away.", reason: { _tag: "Connection" }, query: "SELECT 1" })

test("a failure of the database is an empty 500", function*(send) {
  expect(yield* send("GET", "/ships")).toEqual({ status: 500, body: "" })
}, Layer.provide(app, Testing.stub(Filter, { page: () => Effect.fail(outage) }).layer))

test("the OpenAPI document has the routes, and the models' fields", function*(send) {
  const { body: { components, paths } } = yield* send("GET", "/openapi.json")
  const json = ({ content }) => content["application/json"].schema
  expect(Object.keys(paths)).toEqual(["/ships", "/ships/{id}", "/deploys/dry-run", "/deploys"])

  const { get, post } = paths["/ships"]
  expect(get.parameters.map(({ name }) => name)).toEqual(expect.arrayContaining(["crew__gte", "orderBy", "after"]))
  expect(Object.keys(post.responses)).toEqual(["201", "400", "401", "404", "409", "422", "500"])
  expect(json(post.requestBody)).toMatchObject({ required: ["name"], properties: { accessCode: {} } })
  expect(json(post.responses[201]).properties).not.toHaveProperty("accessCode")
  expect(json(post.responses[201]).properties.crew).toEqual({
    type: "integer",
    minimum: -(2 ** 31),
    maximum: 2 ** 31 - 1
  })

  expect(json(paths["/deploys"].post.requestBody).properties.ships.items.$ref).toBe("#/components/schemas/ShipDocument")
  expect(components.schemas.DeckDocument.properties).toHaveProperty("berths")
})
