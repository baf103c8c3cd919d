/** Audit columns, by their usual names. */
import { baseOf, isNullable, type StoredColumn } from "../inspected.ts"
import { hasDefault } from "./source/defaults.ts"

export type AuditRole = "createdAt" | "updatedAt" | "deletedAt" | "createdBy" | "updatedBy"

const isTime = (column: StoredColumn): boolean => /^timestamp(?:tz)?$/.test(baseOf(column.type).name)

const isPerformer = (column: StoredColumn): boolean =>
  /^(?:uuid|text|varchar|citext|int[248])$/.test(baseOf(column.type).name)

const timeOf = (verb: string): RegExp =>
  new RegExp(`^(?:(?:${verb})(?:at|on|date|time|datetime|timestamp)|date(?:${verb}))$`)

/** Names are matched in lower case and without separators. Within a role, an earlier pattern is preferred. */
const ROLES: ReadonlyArray<readonly [AuditRole, ReadonlyArray<RegExp>, (column: StoredColumn) => boolean]> = [
  ["createdAt", [/^createdat$/, timeOf("created?|creation|inserted"), /^created$/], isTime],
  [
    "updatedAt",
    [/^updatedat$/, timeOf("(?:last)?(?:updated?|modified)"), /^(?:updated|modified|last(?:updated?|modified))$/],
    isTime
  ],
  [
    "deletedAt",
    [/^deletedat$/, timeOf("deleted")],
    (column) => isTime(column) && isNullable(column) && !hasDefault(column)
  ],
  ["createdBy", [/^(?:created|inserted)by(?:id|userid)?$/], isPerformer],
  ["updatedBy", [/^(?:last)?(?:updated|modified)by(?:id|userid)?$/], isPerformer]
]

/** The roles among `columns`, by column. Each role goes to one column at most. */
export const auditRoles = (
  columns: ReadonlyArray<StoredColumn>
): Array<readonly [string, AuditRole]> =>
  ROLES.flatMap(([role, patterns, suits]) =>
    patterns
      .flatMap((pattern) => columns.filter(({ name }) => pattern.test(name.toLowerCase().replace(/[ _-]/g, ""))))
      .filter(suits)
      .slice(0, 1)
      .map(({ name }) => [name, role] as const)
  )
