import { performer, tenant } from "../data/identity.mjs"

/** A contender whose operations return promises, and whose times are `Date`s. */
export const withPromises = (operations, close) => ({
  operations,
  each: async (operation, inputs, concurrency, keep) => {
    const results = []
    let next = 0
    const lane = async () => {
      for (let index = next++; index < inputs.length; index = next++) {
        const result = await operation(inputs[index])
        if (keep) results[index] = result
      }
    }
    await Promise.all(Array.from({ length: concurrency }, lane))
    return results
  },
  millis: (time) => time.getTime(),
  close
})

/** Rows for one statement, well within the limit on parameters. */
export const batches = (rows, size = 1000) =>
  Array.from({ length: Math.ceil(rows.length / size) }, (_, index) => rows.slice(index * size, (index + 1) * size))

export const updateStamps = (now = new Date()) => ({ updatedById: performer, updatedAt: now })

export const insertStamps = (now = new Date()) => (
  { tenantId: tenant, createdById: performer, updatedById: performer, createdAt: now, updatedAt: now }
)
