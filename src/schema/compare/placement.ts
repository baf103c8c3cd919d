/** Where Citus keeps each table, and whether that suits its model. */
import type { Table } from "../../model/table.ts"
import { literal } from "../../sql/literal.ts"
import type { Draft, Rows, Statement } from "../../sql/statement.ts"
import { distribute } from "./citus.ts"
import type { Finding } from "./difference.ts"
import { relatedTo } from "./relations.ts"

export interface Placement {
  readonly table: Table
  /** A local table is on the coordinator alone, and one with a single shard on one worker, with its whole schema. */
  readonly kind: "local" | "reference" | "single shard" | "distributed"
  /** The column by which it is distributed. */
  readonly column: string | null
  /** Tables of one group have the rows of one value on one node. */
  readonly group: string | null
}

/** Gives a row if the server has Citus, without which `selectPlacements` fails. */
export const HAS_CITUS: Statement = { text: "SELECT 'yes' FROM pg_extension WHERE extname = 'citus'", parameters: [] }

/** Gives rows for `placementsFrom`: none for a view, or for a table that does not exist. */
export const selectPlacements = (draft: Draft, tables: ReadonlyArray<Table>): Statement =>
  draft.finish(`SELECT given.name,
  CASE WHEN p.partmethod <> 'n' THEN 'distributed' WHEN p.repmodel = 't' THEN 'reference'
    WHEN p.colocationid <> 0 THEN 'single shard' ELSE 'local' END,
  column_to_column_name(p.logicalrelid, p.partkey), p.colocationid::text
FROM unnest(${draft.list(tables.map(({ sql }) => sql))}::text[]) WITH ORDINALITY given(name, position)
JOIN pg_class c ON c.oid = to_regclass(given.name) AND c.relkind IN ('r', 'p')
LEFT JOIN pg_dist_partition p ON p.logicalrelid = c.oid
ORDER BY given.position`)

export const placementsFrom = (tables: ReadonlyArray<Table>, rows: Rows): Array<Placement> =>
  rows.map(([name, kind, column, group]) =>
    ({ table: tables.find(({ sql }) => sql === name), kind, column, group }) as Placement
  )

const leadsTo = (from: Table, to: Table): boolean => relatedTo(from).some(([, target]) => target.sql === to.sql)

const areRelated = (a: Table, b: Table): boolean => leadsTo(a, b) || leadsTo(b, a)

const isByTenant = ({ column, table }: Placement): boolean => column === table.tenant?.column

const checkOne = (placement: Placement, all: ReadonlyArray<Placement>): Omit<Finding, "table"> | undefined => {
  const { column, group, kind, table } = placement
  const placed = all.filter(isByTenant)
  const neighbours = placed.filter((other) => other !== placement && areRelated(table, other.table))
  if (kind === "single shard") return undefined
  if (table.tenantVia !== undefined || table.options.sharedRows) {
    const option = table.tenantVia === undefined ? "sharedRows" : "tenantVia"
    return {
      severity: "error",
      message: `Citus cannot serve ${option}. Give each row a tenant column that is never null.`
    }
  }
  if (kind === "local") {
    const mend = distribute([table], [...neighbours, ...placed].map((other) => other.table))
    return {
      severity: neighbours.length > 0 ? "error" : "warning",
      message: `the table is not ${table.tenant ? "distributed" : "a reference table"}, so its rows are on the ` +
        "coordinator alone.",
      sql: mend.map(({ sql }) => `${sql};`).join("\n")
    }
  }
  if (table.tenant === undefined) return undefined
  if (kind === "reference") {
    return {
      severity: "warning",
      message: "it is a reference table, so each node has every tenant's rows. Distribute it."
    }
  }
  const alter = (change: string): string => `SELECT alter_distributed_table(${literal(table.sql)}, ${change})::text;`
  if (!isByTenant(placement)) {
    return {
      severity: "error",
      message: `the table is distributed by ${column}, and not by its tenant.`,
      sql: alter(`distribution_column => ${literal(table.tenant.column)}`)
    }
  }
  // Of two tables that are apart, the later one moves.
  const apart = neighbours.find((other) => other.group !== group && all.indexOf(other) < all.indexOf(placement))
  return apart && {
    severity: "error",
    message:
      `the table is not colocated with ${apart.table.name}, so a tenant's rows of the two are on different nodes.`,
    sql: alter(`colocate_with => ${literal(apart.table.sql)}`)
  }
}

/** A client that is not `distributed` may use local tables on a coordinator, as on any server. */
export const checkPlacements = (placements: ReadonlyArray<Placement>, distributed: boolean): Array<Finding> =>
  placements.flatMap((placement) => {
    const finding: Omit<Finding, "table"> | undefined = distributed
      ? checkOne(placement, placements)
      : placement.kind === "distributed"
      ? {
        severity: "warning",
        message: "Citus distributes the table, and calls can fail unless the client knows. Give distributed: true to " +
          "Layers.postgres, and in picard.config.json."
      }
      : undefined
    return finding === undefined ? [] : [{ ...finding, table: placement.table.name }]
  })
