import { Schema, Struct } from "effect"
import { DeploySummary, Filter, Model, Page, Plan } from "effect-picard"
import { HttpApi, HttpApiEndpoint, HttpApiGroup, HttpApiMiddleware, HttpApiSchema, OpenApi } from "effect/http-api"
import { Authentication } from "./authentication.ts"
import { Conflict, Invalid, NotFound } from "./errors.ts"
import { Mission, Ship } from "./models.ts"

/** A response is encoded by its schema, which drops all other fields. */
const PublicShip = Ship.mapFields(Struct.omit(["organizationId", "accessCode"]))

const params = { id: Ship.fields.id }
const error = [NotFound, Conflict, Invalid]

const ships = HttpApiGroup.make("ships").add(
  HttpApiEndpoint.get("list", "/ships", {
    query: Filter.urlParams(Ship, { where: ["name", "class", "crew"], orderBy: ["name", "crew"], maxSize: 100 }),
    success: Page(PublicShip),
    error
  }),
  HttpApiEndpoint.get("read", "/ships/:id", { params, success: PublicShip, error }),
  HttpApiEndpoint.post("create", "/ships", {
    payload: Model.createInput(Ship),
    success: PublicShip.pipe(HttpApiSchema.status(201)),
    error
  }),
  HttpApiEndpoint.patch("update", "/ships/:id", {
    params,
    payload: Model.updateInput(Ship),
    success: PublicShip,
    error
  }),
  HttpApiEndpoint.delete("delete", "/ships/:id", { params, error })
)

export const Fleet = Schema.Struct({
  ships: Schema.Array(Model.document(Ship)),
  missions: Schema.Array(Model.document(Mission))
})

const deploys = HttpApiGroup.make("deploys").add(
  HttpApiEndpoint.post("plan", "/deploys/dry-run", { payload: Fleet, success: Plan, error }),
  HttpApiEndpoint.post("apply", "/deploys", {
    // With the plan of a dry run, it makes exactly those changes or none.
    payload: Schema.Struct({ ...Fleet.fields, plan: Schema.optionalKey(Plan) }),
    success: DeploySummary,
    error
  })
)

export class Api extends HttpApi.make("fleet")
  .add(ships, deploys)
  .middleware(HttpApiMiddleware.ProblemDetails)
  .middleware(Authentication)
  .annotate(OpenApi.Title, "Fleet")
{}
