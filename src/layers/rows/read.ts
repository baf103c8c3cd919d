/** Runs a select, and turns its rows into objects. */
import * as Effect from "effect/Effect"
import { type CryptoError, ModelNotFound, TooManyRows } from "../../errors.ts"
import { invalid } from "../../model/problems.ts"
import type { Table } from "../../model/table.ts"
import { describeWhere } from "../../sql/conditions/where.ts"
import { assemble, decodeRows, type Entity, splitLevels } from "../../sql/read/assemble.ts"
import type { Level } from "../../sql/read/level.ts"
import { compileSelect, type Select, type SelectOptions } from "../../sql/read/select.ts"
import type { Rows } from "../../sql/statement.ts"
import type { Operation, Steps, Task } from "../connection/operation.ts"
import { decryptCells } from "./encryption.ts"
import { type RowError, runHook } from "./hooks.ts"

const needsEffects = ({ fields, table }: Level): boolean =>
  table.hooks.afterSelect !== undefined || fields.some((field) => field.encrypted)

const finishWithEffects = Effect.fnUntraced(
  function*(operation: Operation, select: Select, split: ReadonlyArray<Rows>): Steps<Array<Entity>, RowError> {
    const { levels, positions, tenants } = select
    for (const [i, { fields, table }] of levels.entries()) {
      yield* decryptCells(operation, table, fields, split[i], positions[i], tenants[i])
    }
    const entities = assemble(select, split)
    for (const [i, { table }] of levels.entries()) yield* runHook(table, "afterSelect", entities[i])
    return entities[0]
  }
)

/** Decrypts and decodes the rows of each level, links them, and runs `afterSelect`. */
export const finish = (
  operation: Operation,
  select: Select,
  split: ReadonlyArray<Rows>
): Task<Array<Entity>, RowError> =>
  select.levels.some(needsEffects)
    ? finishWithEffects(operation, select, split)
    : Effect.succeed(assemble(select, split)[0])

/** The first of whole rows, as `rowList` reads them. */
export const decodeOne = (operation: Operation, table: Table, rows: Rows): Task<Entity, CryptoError> =>
  Effect.map(decryptCells(operation, table, table.fields, rows), () => decodeRows(table, table.fields, rows)[0])

const takesSome = ({ limit, offset, relation, table }: Level): boolean =>
  table.tenant !== undefined && (limit !== undefined || offset !== undefined || relation?.kind === "child")

const below = ({ includes }: Level): Array<Level> => includes.flatMap((level) => [level, ...below(level)])

/** Refuses what Citus can do only on one shard. */
const checkAcrossShards = (root: Level): void => {
  if (root.lock !== undefined && root.table.tenant !== undefined) {
    throw invalid(
      `${root.path}.lock`,
      "Citus cannot lock rows for AllTenants. Find the row, and lock it as its tenant."
    )
  }
  const sliced = below(root).find(takesSome)
  if (sliced === undefined) return
  throw invalid(
    sliced.path,
    "for AllTenants, Citus cannot include a child relation, or a collection with a limit or an offset. " +
      "Read it as the row's tenant."
  )
}

/** Refuses a lock that would not hold and, for `AllTenants`, what Citus cannot do. */
export const checkLock = (operation: Operation, root: Level): void => {
  const { lock, path } = root
  if (operation.caller.distributed && operation.caller.scope === "all") checkAcrossShards(root)
  if (lock !== undefined && !operation.inTransaction && !operation.previewing) {
    throw invalid(`${path}.lock`, "outside a transaction the lock would end with the call. Use Transaction.run.")
  }
}

export const fetchRows = (operation: Operation, { levels: [root], statement }: Select): Task<Rows> => {
  checkLock(operation, root)
  return root.lock === undefined ? operation.run(statement) : operation.runAlone(statement)
}

export const read = (operation: Operation, level: Level, options?: SelectOptions): Task<Array<Entity>, RowError> => {
  const select = compileSelect(operation.draft(), level, options)
  return Effect.flatMap(fetchRows(operation, select), (rows) => finish(operation, select, splitLevels(select, rows)))
}

export const notFound = (table: Table, where: unknown): ModelNotFound => {
  const { name, tenantRoot } = table
  const criteria = describeWhere(table, where)
  const message = `${name}: no row matches ${criteria}` +
    `${tenantRoot === undefined ? "" : " in this tenant"}. Check the condition.`
  return new ModelNotFound({ message, table: name, criteria })
}

export const tooManyRows = ({ table, where }: Level, limit: number, fix: string): TooManyRows => {
  const criteria = describeWhere(table, where)
  const message = `${table.name}: more than ` +
    `${limit === 1 ? "one row matches" : `${limit} rows match`} ${criteria}. ${fix}`
  return new TooManyRows({ message, table: table.name, criteria, limit })
}
