import type { AdoptedRow } from "../../../errors.ts"
import { documentKey } from "../../../model/alias.ts"
import type { Field, Table } from "../../../model/table.ts"
import { toJson } from "../values.ts"

/** Stands for each tenant's own id. */
const TENANT = "(tenant)"

/** A table with one row for each tenant names that row by the tenant, which would put each in a group of its own. */
export class TenantKeys {
  private readonly fields = new Map<string, Field>()

  constructor(tables: ReadonlyArray<Table>) {
    for (const { key, name, tenant } of tables) if (tenant && key.includes(tenant)) this.fields.set(name, tenant)
  }

  private replace<A extends AdoptedRow>(rows: ReadonlyArray<A>, value: (field: Field) => unknown): ReadonlyArray<A> {
    return rows.map((row) => {
      const field = this.fields.get(row.table)
      return field === undefined || !Object.hasOwn(row.key, documentKey(field))
        ? row
        : { ...row, key: { ...row.key, [documentKey(field)]: value(field) } }
    })
  }

  generalize<A extends AdoptedRow>(rows: ReadonlyArray<A>): ReadonlyArray<A> {
    return this.replace(rows, () => TENANT)
  }

  specialize<A extends AdoptedRow>(rows: ReadonlyArray<A>, tenant: string): ReadonlyArray<A> {
    return this.replace(rows, (field) => toJson(field, field.toCell(field.fromText(tenant))))
  }
}
