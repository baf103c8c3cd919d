import { Schema } from "effect"
import { Model, type Tenancy } from "effect-picard"
import * as Http from "effect/http-api"
import { Comment, Note } from "./models.ts"

export class Authentication extends Http.HttpApiMiddleware.Service<Authentication, { provides: Tenancy }>()(
  "Authentication",
  { security: { bearer: Http.HttpApiSecurity.bearer }, error: Http.HttpApiError.Unauthorized }
) {}

const error = [Http.HttpApiError.BadRequest, Http.HttpApiError.NotFound, Http.HttpApiError.Conflict]

export const Api = Http.HttpApi.make("notes").add(
  Http.HttpApiGroup.make("notes").add(
    Http.HttpApiEndpoint.get("list", "/notes", {
      success: Schema.Array(Schema.Struct({ title: Schema.String, commentCount: Schema.Int })),
      error
    }),
    Http.HttpApiEndpoint.post("create", "/notes", {
      payload: Model.createInput(Note, { fields: ["title", "body"] }),
      success: Note,
      error
    }),
    Http.HttpApiEndpoint.post("comment", "/notes/:noteId/comments", {
      params: { noteId: Note.fields.id },
      payload: Model.createInput(Comment, { fields: ["text"] }),
      success: Comment,
      error
    })
  )
).middleware(Authentication)
