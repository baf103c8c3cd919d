import type { CityRecord, CountryRecord, Move, NewCity, NewRegion } from "../data/types.ts"

/** What each operation is given, beside its tenant. */
export interface Inputs {
  /** Gives the city. */
  byId: { id: string }
  /** Gives the city, as do `findOrCreate`, and `createMany` and `saveMany` for each input in order. */
  upsert: { city: NewCity }
  findOrCreate: { city: NewCity }
  createMany: { cities: Array<NewCity> }
  saveMany: { moves: Array<Move> }
  /** Creates a region and a city in it, and saves another city, which it gives. */
  createAndSave: { region: NewRegion; city: CityRecord; move: Move }
  /** Saves each city with a call of its own, in one transaction. */
  saveEach: { moves: Array<Move> }
  /** Leaves the region with these cities alone, and writes no row that is unchanged. */
  deployRegion: { region: NewRegion; cities: Array<CityRecord> }
  deleteRegion: { id: string }
  /** As `byId`, on a connection that row-level security binds. */
  guardedById: { id: string }
}

export type Input<Name extends keyof Inputs> = Inputs[Name] & { readonly tenant: string }

/** `Result` is a promise or an Effect. An operation that has no row to give gives an empty array. */
export type Operations<Result> =
  & { readonly [Name in keyof Inputs]: (input: Input<Name>) => Result }
  & { readonly deploy: (countries: Array<CountryRecord>) => Result }

export interface OpenOptions {
  readonly rowLevelSecurity?: boolean
}

/** Idle connections are kept, so that none is opened in a timed run. */
export const pool = { size: 10, idleMillis: 3_600_000 }

export const pgPool = (connectionString: string) => (
  { connectionString, max: pool.size, idleTimeoutMillis: pool.idleMillis }
)

/** An UPDATE of many rows returns them in no set order. */
export const inOrderOf = <Row extends { readonly id: string }>(moves: Array<Move>, rows: Array<Row>) =>
  moves.map((move) => rows.find(({ id }) => id === move.id))
