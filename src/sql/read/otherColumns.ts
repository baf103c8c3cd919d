import type { Table } from "../../model/table.ts"
import type { Draft, Statement } from "../statement.ts"

/** The names of the table's stored columns for which the model has no field. */
export const selectOtherColumns = (draft: Draft, { fields, sql }: Table): Statement =>
  draft.finish(
    `SELECT attname::text FROM pg_attribute WHERE attrelid = to_regclass(${draft.parameter(sql)}) ` +
      "AND attnum > 0 AND NOT attisdropped AND attgenerated = '' " +
      `AND attname::text <> ALL(${draft.list(fields.map(({ column }) => column))}::text[]) ORDER BY attnum`
  )
