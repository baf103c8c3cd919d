/** Rows of a model on their way in: checked as `createMany` checks them, but a batch at a time. */
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { insertsOf } from "../../deploy/changes/changes.ts"
import { makeGraph, type Matched, Pending } from "../../deploy/input/graph.ts"
import { Reader } from "../../deploy/input/reader.ts"
import { checkOwnKeys } from "../../deploy/match/otherTenants.ts"
import { danglingKey, foreignKeyError } from "../../deploy/match/references.ts"
import { drawDefaults, givenIntegers } from "../../deploy/stored/defaults.ts"
import { Footprint } from "../../deploy/stored/footprint.ts"
import { fail, type Planning } from "../../deploy/stored/question.ts"
import type { StoredRows } from "../../deploy/stored/storedRows.ts"
import { openWorkspace, type Workspace } from "../../deploy/stored/workspace.ts"
import type { CryptoError, ForeignKeyError } from "../../errors.ts"
import { invalid, step } from "../../model/problems.ts"
import { type BelongsTo, type Field, keyBy, type Table } from "../../model/table.ts"
import type { Cell } from "../../model/types/columnType.ts"
import { copyInto, createStage, insertStaged, needsStaging, STAGE, stampCells } from "../../sql/write/copy.ts"
import { printCell } from "../../sql/write/copyText.ts"
import type { UserError } from "../connection/methods.ts"
import type { Steps } from "../connection/operation.ts"
import { madeDefault } from "../rows/defaults.ts"
import { encryptCells } from "../rows/encryption.ts"
import type { RowError } from "../rows/hooks.ts"
import { answer } from "../rows/planning.ts"
import { sortedUuids } from "../rows/uuids.ts"
import type { Session } from "./session.ts"

const BATCH = 5000

/** The characters that are sent at once. */
const PIECE = 64 * 1024

type Cells = Array<Cell | undefined>

/** Validates the inputs from position `first` on. */
const cellsOf = (workspace: Workspace, table: Table, inputs: unknown, first: number): Array<Cells> => {
  const reader = new Reader(table, workspace.caller, false)
  const storedRows = workspace.fresh().storedRows(table)
  const records = Array.from(reader.list(inputs, first), (node): Matched => {
    const row = storedRows.insert()
    return row.record = Object.assign(node, { row })
  })
  reader.problems.throwIfAny()
  const inserts = insertsOf(storedRows, records, reader.problems)
  reader.problems.throwIfAny()
  for (const { cells } of inserts) {
    for (const field of table.fields) {
      if (cells[field.index] instanceof Pending) {
        cells[field.index] = field.marks.defaultWith && madeDefault(table, field)
      }
    }
  }
  return inserts.map(({ cells }) => cells as Cells)
}

/** COPY gives a column its default only if no row has it, so the defaults are fetched for the rows that need one. */
const fillDefaults = Effect.fnUntraced(
  function*(
    session: Session,
    storedRows: StoredRows,
    field: Field,
    rows: ReadonlyArray<Cells>
  ): Steps<void, CryptoError> {
    const { index, marks } = field
    const facts = storedRows.facts[index]
    const random = facts.type === "uuid" &&
      (facts.default === undefined ? marks.primaryKey : facts.default === "gen_random_uuid()")
    if (!random && facts.default === undefined) return
    const lacking = rows.filter((row) => row[index] === undefined)
    if (random) sortedUuids(lacking.length).forEach((uuid, i) => lacking[i][index] = uuid)
    else if (facts.constant !== undefined) {
      for (const row of lacking) row[index] = facts.constant
    } else {
      const draw = { storedRows, field, count: lacking.length, given: givenIntegers(storedRows, field, () => rows) }
      const [values] = yield* answer(session, drawDefaults([draw]))
      lacking.forEach((row, i) => row[index] = values[i])
    }
  }
)

/** Whether the field has a default that cannot be fetched, as behind a view. */
const hasImplicitDefault = ({ facts }: StoredRows, { index, marks }: Field): boolean =>
  facts[index].implicit && (marks.generated === true || marks.default !== undefined)

/** Throws unless each row from position `first` on gives just those fields with such a default that are `given`. */
const checkImplicit = (
  storedRows: StoredRows,
  settable: ReadonlyArray<Field>,
  given: ReadonlyArray<Field>,
  rows: ReadonlyArray<Cells>,
  first: number
): void => {
  for (const field of settable.filter((one) => hasImplicitDefault(storedRows, one))) {
    const odd = rows.findIndex((row) => (row[field.index] !== undefined) !== given.includes(field))
    if (odd < 0) continue
    throw invalid(
      storedRows.table.name + step(first + odd) + step(field.name),
      "COPY can give this column its default only if no row has it. Give it in every row or in none, or use Store.createMany."
    )
  }
}

/** The distinct values that rows give for one foreign key, each with the position of the first such row. */
class References {
  readonly relation: BelongsTo
  private readonly keys = new Map<unknown, { readonly cells: Array<Cell>; readonly position: number }>()

  constructor(relation: BelongsTo) {
    this.relation = relation
  }

  add(rows: ReadonlyArray<Cells>, first: number): void {
    rows.forEach((row, i) => {
      const cells = keyBy(this.relation, ({ index }) => row[index] ?? null)
      const key = cells.length === 1 ? cells[0] : JSON.stringify(cells)
      if (!cells.includes(null) && !this.keys.has(key)) this.keys.set(key, { cells, position: first + i })
    })
  }

  /** Fails if any of them names no row of this tenant, and forgets them. */
  *check(workspace: Workspace): Planning<void, ForeignKeyError> {
    const { foreignKey, owner, target } = this.relation
    const all = [...this.keys.values()]
    const field = step(foreignKey.find((part) => part !== owner.tenant)!.name)
    this.keys.clear()
    for (let start = 0; start < all.length; start += BATCH) {
      const keys = all.slice(start, start + BATCH)
      const tuples = keys.map(({ cells }) => cells)
      if (this.relation === owner.tenantVia) yield* checkOwnKeys(workspace.storedRows(target), owner, () => tuples)
      const found = yield* workspace.fresh().storedRows(target).exist(this.relation, tuples)
      const dangling = keys.filter((_, i) => !found[i])
        .map(({ cells, position }) => danglingKey(this.relation, owner.name + step(position) + field, cells))
      if (dangling.length > 0) return yield* fail(foreignKeyError(dangling))
    }
  }
}

function* piecesOf(
  rows: ReadonlyArray<Cells>,
  given: ReadonlyArray<Field>,
  stamps: ReadonlyArray<string | null>
): Generator<Uint8Array> {
  const tail = `${stamps.map((cell) => `\t${printCell(cell)}`).join("").slice(given.length === 0 ? 1 : 0)}\n`
  let text = ""
  for (const row of rows) {
    for (let i = 0; i < given.length; i++) text += (i === 0 ? "" : "\t") + printCell(row[given[i].index] ?? null)
    text += tail
    if (text.length < PIECE) continue
    yield Buffer.from(text)
    text = ""
  }
  yield Buffer.from(text)
}

/** Throws a `ValidationError` for a model that COPY cannot serve. */
export const checkWritable = ({ hooks, name, options }: Table): void => {
  if (options.readOnly) throw invalid(name, "it is read-only. Write to another model.")
  if (hooks.beforeInsert !== undefined || hooks.afterInsert !== undefined) {
    throw invalid(
      `${name}.hooks`,
      "insert hooks cannot take part in the transaction of a COPY. Use Store.createMany, or a model without them."
    )
  }
}

/** Writes all of `inputs` in the session's transaction, and returns their number. */
export const writeRows = Effect.fnUntraced(
  function*(session: Session, table: Table, inputs: Stream.Stream<unknown, UserError>): Steps<number, RowError> {
    const stamps = stampCells(session.caller, table)
    const footprint = new Footprint().addGraph(makeGraph(table, false))
    const workspace = yield* answer(session, openWorkspace(footprint, session.caller, true))
    const storedRows = workspace.storedRows(table)
    const staged = (yield* session.run(needsStaging(table))).length > 0
    const settable = table.fields.filter((field) => !field.managed && !stamps.has(field))
    if (staged) yield* session.execute(createStage(table, [...settable, ...stamps.keys()]))
    /** The first row decides whether a column with an implicit default is among them. */
    let given: ReadonlyArray<Field> | undefined
    const columns = (): Array<Field> => [...given ?? settable, ...stamps.keys()]
    const references = table.foreignKeys.filter(({ foreignKey }) => foreignKey.some((field) => field !== table.tenant))
      .map((relation) => new References(relation))

    let count = 0
    yield* Stream.runForEachArray(
      Stream.rechunk(inputs, BATCH),
      Effect.fnUntraced(function*(batch): Steps<void, CryptoError> {
        const rows = cellsOf(workspace, table, batch, count)
        yield* encryptCells(session, table, table.fields, rows)
        for (const field of settable) yield* fillDefaults(session, storedRows, field, rows)
        given ??= settable.filter((field) =>
          !hasImplicitDefault(storedRows, field) || rows[0][field.index] !== undefined
        )
        checkImplicit(storedRows, settable, given, rows, count)
        for (const keys of references) {
          keys.add(rows, count)
          if (keys.relation.target.sql !== table.sql) yield* answer(session, keys.check(workspace))
        }
        const pieces = Stream.fromIterable(piecesOf(rows, given, [...stamps.values()]), { chunkSize: 1 })
        yield* session.copyIn(copyInto(staged ? STAGE : table.sql, columns()), pieces)
        count += rows.length
      })
    )
    if (staged) yield* session.execute(insertStaged(session.caller, table, columns()))
    for (const keys of references) yield* answer(session, keys.check(workspace))
    return count
  }
)
