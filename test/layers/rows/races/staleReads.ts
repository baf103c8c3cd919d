/** Calls that are raced whatever the seed. */
import { call } from "./calls.ts"
import { id } from "./models.ts"

const moveCard = call("save", "card", { id: id("c1"), listId: id("l2") })
const createReply = call("create", "reply", { name: "r9", postId: id("p1") })

const forty = Array.from({ length: 40 }, (_, i) => ({ name: `k${i}`, note: "bulk" }))
export const bulkCalls = [call("upsertMany", "tag", forty), call("apply", "tag", forty)]
export const creates = forty.map(({ name }) => call("create", "tag", { name, note: "single" }))

/** In each, a call reads what the other then changes. One that says `mustSucceed` may not get out of it by failing. */
export const staleReads = [
  [moveCard, call("delete", "list", { where: { id: id("l1") } })],
  [moveCard, call("apply", "list", [{ name: "l1", cards: [] }])],
  [
    call("save", "price", { id: id("x1"), currency: "JPY", amount: 1500 }),
    call("apply", "price", [{ name: "x1", currency: "USD", amount: 12 }])
  ],
  [createReply, call("delete", "blog", { where: { id: id("b1") } })],
  [createReply, call("apply", "blog", [{ name: "b1", posts: [] }])],
  ...bulkCalls.map((bulk) => [creates[20], { ...bulk, mustSucceed: true }]),
  [call("save", "folder", { id: id("f2"), parentId: id("f4") }), call("delete", "folder", { where: { name: "f1" } })],
  [call("save", "reply", { id: id("r1"), postId: id("p2") }), call("delete", "blog", { where: { name: "b1" } })],
  [call("create", "link", { cardId: id("c1"), tagId: id("t2") }), call("delete", "list", { where: { name: "l1" } })],
  [call("restore", "reply", { where: { name: "r2" } }), call("purge", "post", { where: { name: "p1" } })]
]
