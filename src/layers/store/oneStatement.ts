/**
 * The writes of `Store` that take one statement, and so one round trip. Each does all that it should or nothing. In the
 * second case it gives undefined, and the planned write takes over, to find out why or to do what else is needed.
 */
import * as Effect from "effect/Effect"
import type { Rules } from "../../deploy/changes/step.ts"
import { NO_IDENTITY, type Node } from "../../deploy/input/graph.ts"
import { type CryptoError, QueryError, ValidationError } from "../../errors.ts"
import type { Field, Table } from "../../model/table.ts"
import type { Cell } from "../../model/types/columnType.ts"
import { uniqueIndexOn } from "../../sql/catalog.ts"
import { toCells } from "../../sql/columns.ts"
import { decodeRows, type Entity } from "../../sql/read/assemble.ts"
import type { Source } from "../../sql/source.ts"
import { Draft, type Rows, type Sparse, type Statement } from "../../sql/statement.ts"
import { writeSeveral } from "../../sql/write/several.ts"
import { hasWholeKeys, insertOne, insertUndoable, updateOne } from "../../sql/write/single.ts"
import { upsertOne } from "../../sql/write/upsert.ts"
import type { Operation, Steps, Task } from "../connection/operation.ts"
import { mayBeStale } from "../connection/stale.ts"
import { transact, transactStatements } from "../connection/transact.ts"
import { cachedCatalog, cachedTable, isDueForCatalog, knownTable } from "../rows/attempt/catalogCache.ts"
import { madeDefault } from "../rows/defaults.ts"
import { decryptCells, encryptCells } from "../rows/encryption.ts"
import { hasHook } from "../rows/hooks.ts"
import { type Assigned, computedItems, fitsOneStatement } from "./assigned.ts"

/** A longer list is quicker as arrays. */
const MOST_ROWS = 8

/**
 * What the server says of a statement that does not suit the table: it has rules, is a view, lacks an index or a
 * privilege that the statement counted on, has a trigger that changes other rows, or a GENERATED ALWAYS column.
 */
const UNSUITED = /^(?:0A000|27000|42501|42809|428C9|42P10|55000)$/

/** Whether the planned write may succeed where one statement failed. Outside a transaction it outlasts a conflict. */
export const needsPlanning = (operation: Operation, error: unknown): boolean =>
  error instanceof QueryError &&
  (UNSUITED.test(error.code ?? "") || mayBeStale(error) ||
    (!operation.inTransaction && /^40(?:001|P01)$/.test(error.code ?? "")))

/**
 * A statement fails so when a type has changed that it names, or that its audit fields had in common. The planned write
 * reads the catalog again.
 */
const missesTypes = (error: unknown): boolean =>
  error instanceof QueryError &&
  (error.code === "42P08" || (error.code === "42883" && error.query.includes("_known AS (")))

const hasReason = (error: unknown, reason: QueryError["reason"]["_tag"]): boolean =>
  error instanceof QueryError && error.reason._tag === reason

/** Such a column may have a sequence, which must be moved past a value that is given. */
const isCounted = ({ marks, type }: Field): boolean =>
  type.kind === "integer" && !marks.tenant &&
  (marks.generated === true || (marks.default !== undefined && !("value" in marks.default)))

const canInsert = (operation: Operation, { slots, table }: Node): boolean =>
  !hasHook(table, "beforeInsert", "afterInsert") &&
  table.fields.every((field) =>
    slots[field.index] === undefined ? !field.demanded : operation.previewing || !isCounted(field)
  )

const canWrite = (operation: Operation, node: Node): boolean =>
  hasWholeKeys(node.table, node.slots as Sparse) &&
  (node.identity === NO_IDENTITY ? canInsert(operation, node) : !hasHook(node.table, "beforeUpdate", "afterUpdate"))

const hasSecrets = ({ fields }: Table): boolean => fields.some(({ encrypted }) => encrypted)

/** The server cuts spaces off a text that is too long, where the planned write refuses it. */
const endsInSpace = ({ slots }: Node): boolean => slots.some((slot) => typeof slot === "string" && slot.endsWith(" "))

/** A stored secret that does not open means a wrong key, under which the write must not stand. */
const decryptsStored = ({ identity, slots, table }: Node): boolean =>
  identity !== NO_IDENTITY && table.fields.some(({ encrypted, index }) => encrypted && slots[index] === undefined)

/** The row that a write returned can misfit the schema, through a default, a trigger or a column that was left out. */
export const afterCommit = (defect: unknown): Task<never> =>
  defect instanceof ValidationError
    ? Effect.fail(
      new ValidationError({
        message: `The write was committed, so do not repeat it, but its row cannot be read back. ${defect.message}`,
        issues: defect.issues,
        count: defect.count,
        stored: true
      })
    )
    : Effect.die(defect)

interface Written {
  readonly rows: Rows
  readonly entities: Array<Entity>
}

const NO_ROW: unique symbol = Symbol("the statement returned no row")

/** With `undoable`, and in a transaction, the write is undone if it returns no row, or one that cannot be decoded. */
const run = (
  operation: Operation,
  table: Table,
  statement: Statement,
  undoable: boolean,
  alsoPlanned: (error: unknown) => boolean
): Task<Written | undefined, CryptoError> => {
  const secret = hasSecrets(table)
  const decode = (rows: Rows): Task<Written, CryptoError | typeof NO_ROW> => {
    if (rows.length === 0) return Effect.fail(NO_ROW)
    toCells(table, rows)
    const written = (): Written => ({ rows, entities: decodeRows(table, table.fields, rows) })
    return secret ? Effect.map(decryptCells(operation, table, table.fields, rows), written) : Effect.sync(written)
  }
  const undoing = <E>(body: Task<Written, E>): Task<Written, E> =>
    // The key service may make calls of its own.
    secret
      ? transact(operation.sql, body, undefined, true)
      : transactStatements(operation.sql, body)
  const attempt = operation.inTransaction || (undoable && !operation.previewing)
    ? undoing(Effect.flatMap(operation.run(statement), decode))
    : Effect.catchDefect(Effect.flatMap(operation.runAlone(statement), decode), afterCommit)
  return Effect.catch(
    attempt,
    (error) =>
      error === NO_ROW || needsPlanning(operation, error) || missesTypes(error) || alsoPlanned(error)
        ? Effect.undefined
        : Effect.fail(error)
  )
}

const cellsToSend = (
  operation: Operation,
  table: Table,
  nodes: ReadonlyArray<Node>,
  upserts = false
): Task<Array<Sparse>, CryptoError> => {
  const cells = nodes.map(({ slots }) => slots.slice() as Array<Cell | undefined>)
  for (const field of table.fields) {
    if (field.marks.defaultWith === undefined) continue
    nodes.forEach(({ identity }, i) => {
      if (cells[i][field.index] === undefined && (upserts || identity === NO_IDENTITY)) {
        cells[i][field.index] = madeDefault(table, field)
      }
    })
  }
  return hasSecrets(table)
    ? Effect.as(encryptCells(operation, table, table.fields, cells), cells)
    : Effect.succeed(cells)
}

/** Whether a key that the database made was taken. The planned write tries the next. */
const drewTakenKey = (error: unknown, { key }: Table): boolean =>
  hasReason(error, "UniqueViolation") &&
  key.some((field) => isCounted(field) && (error as QueryError).columns?.includes(field.column))

/** Inserts the records with no identity, and updates the others by their keys. */
export const writeFew = (
  operation: Operation,
  table: Table,
  nodes: ReadonlyArray<Node>
): Task<Array<Entity> | undefined, CryptoError> => {
  const traits = cachedTable(operation, table)?.traits
  if (
    nodes.length > MOST_ROWS || operation.previewing || operation.caller.distributed || traits?.rules ||
    (traits?.inherited && traits.insertTriggers) || (traits?.statementTriggers && nodes.length > 1) ||
    !nodes.every((node) => canWrite(operation, node) && !endsInSpace(node))
  ) return Effect.undefined
  const updates = nodes.filter(({ identity }) => identity !== NO_IDENTITY)
  // The planned write names the place of a wrong value, and can move unique values between rows.
  const alsoPlanned = (error: unknown): boolean =>
    hasReason(error, "InvalidData") || drewTakenKey(error, table) ||
    (updates.length > 0 && hasReason(error, "UniqueViolation"))
  return Effect.flatMap(cellsToSend(operation, table, nodes), (cells) => {
    const rows = nodes.map(({ identity }, i) => ({ cells: cells[i], inserts: identity === NO_IDENTITY }))
    const statement = writeSeveral(new Draft(operation.caller, [], knownTable(operation, table)), table, rows)
    return Effect.map(run(operation, table, statement, updates.some(decryptsStored), alsoPlanned), (written) => {
      if (written === undefined) return undefined
      const entities: Array<Entity> = []
      written.rows.forEach((row, i) => entities[Number(row.at(-1))] = written.entities[i])
      return entities
    })
  })
}

/** As `writeFew`, for one record. */
export const writeOne = (operation: Operation, node: Node): Task<Array<Entity> | undefined, CryptoError> => {
  const { identity, table } = node
  if (!canWrite(operation, node)) return Effect.undefined
  const inserts = identity === NO_IDENTITY
  if (
    inserts && !operation.previewing && !operation.caller.distributed &&
    cachedTable(operation, table)?.traits.plain === false
  ) {
    return writeFew(operation, table, [node])
  }
  if (isDueForCatalog(operation, table)) {
    return Effect.flatMap(operation.atomic(cachedCatalog(operation, [table])), () => writeOne(operation, node))
  }
  return Effect.flatMapEager(cellsToSend(operation, table, [node]), ([cells]) => {
    const statement = (!inserts ? updateOne : operation.inTransaction ? insertUndoable : insertOne)(
      operation.caller,
      table,
      cells,
      knownTable(operation, table)
    )
    const written = run(operation, table, statement, decryptsStored(node), (error) => drewTakenKey(error, table))
    return Effect.map(written, (found) => found?.entities)
  })
}

/** An upsert of one record, where a unique index prevents a duplicate. */
export const upsertAlone = Effect.fnUntraced(
  function*(
    operation: Operation,
    node: Node,
    { onMatch, revive = true }: Rules,
    assigned?: Assigned
  ): Steps<{ row: Entity; inserted: boolean } | undefined, CryptoError> {
    const { identity: on, slots, table } = node
    const listed = assigned
      ? []
      : onMatch === "keep"
      ? undefined
      : typeof onMatch === "string"
      ? table.fields
      : onMatch.overwrite
    const update = listed?.filter((field) =>
      !on.includes(field) && (slots[field.index] !== undefined || !field.marks.defaultWith)
    )
    const changed = slots.map((slot, i) =>
      update?.includes(table.fields[i]) || table.fields[i] === table.tenant ? slot : undefined
    )
    if (
      operation.previewing || operation.caller.distributed || !canWrite(operation, node) ||
      !canInsert(operation, node) ||
      !hasWholeKeys(table, changed as Sparse) || endsInSpace(node) ||
      (assigned !== undefined && (!fitsOneStatement(assigned) || endsInSpace(assigned.node)))
    ) return undefined
    const [stored] = yield* cachedCatalog(operation, [table])
    const index = uniqueIndexOn(stored, on, (field) => slots[field.index] === null)
    if (index === undefined || stored.traits.rules || stored.traits.statementTriggers) return undefined
    const [cells] = yield* cellsToSend(operation, table, [node], true)
    const assignment = assigned && {
      cells: assigned.node.slots.slice() as Array<Cell | undefined>,
      computed: (draft: Draft, from: Source) => computedItems(draft, from, assigned)
    }
    if (assignment !== undefined) yield* encryptCells(operation, table, table.fields, [assignment.cells])
    const statement = upsertOne(operation.caller, { stored, index, on, update, revive }, cells, assignment)
    const written = yield* run(
      operation,
      table,
      statement,
      // A trigger that takes the row elsewhere has written, though no row comes back.
      stored.traits.insertTriggers,
      (error) => hasReason(error, "InvalidData") || hasReason(error, "UniqueViolation")
    )
    return written && { row: written.entities[0], inserted: written.rows[0].at(-1) === "inserted" }
  }
)
