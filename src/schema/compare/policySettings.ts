/** A policy that reads a setting which nothing sets hides every row, and a full tenant then looks empty. */
import type { Table } from "../../model/table.ts"
import type { Draft, Rows, Statement } from "../../sql/statement.ts"
import type { Finding } from "./difference.ts"

/** Only a setting with a dot can be unset. */
const READS_SETTING = String.raw`current_setting\s*\(\s*'([^'.]+\.[^']+)'`

/**
 * Gives the table, the policy and the setting, for each setting that is empty in this session and that a policy in
 * force reads, by itself or in a function that it calls. OFFSET 0 keeps the planner from printing other tables' policies.
 */
export const selectUnsetSettings = (draft: Draft, tables: ReadonlyArray<Table>): Statement =>
  draft.finish(`SELECT DISTINCT given.name, p.polname::text, lower(setting[1])
FROM unnest(${draft.list(tables.map(({ sql }) => sql))}::text[]) given(name)
JOIN pg_class c ON c.oid = to_regclass(given.name) AND c.relrowsecurity
JOIN LATERAL (SELECT * FROM pg_policy WHERE polrelid = c.oid OFFSET 0) p ON TRUE,
LATERAL (
  SELECT concat(pg_get_expr(p.polqual, p.polrelid), ' ', pg_get_expr(p.polwithcheck, p.polrelid))
  UNION ALL SELECT concat(f.prosrc, pg_get_function_sqlbody(f.oid)) FROM pg_depend d JOIN pg_proc f ON f.oid = d.refobjid
  WHERE d.classid = 'pg_policy'::regclass AND d.objid = p.oid AND d.refclassid = 'pg_proc'::regclass
) code(text),
regexp_matches(code.text, ${draft.parameter(READS_SETTING)}::text, 'gi') setting
WHERE coalesce(current_setting(setting[1], true), '') = ''
ORDER BY 1, 2, 3`)

/** Warns of each of `unset`, the rows of `selectUnsetSettings`, that the client does not set for a tenant either. */
export const checkSettings = (
  tables: ReadonlyArray<Table>,
  unset: Rows,
  tenantSetting: string | undefined
): Array<Finding> =>
  unset.filter(([, , setting]) => setting !== "picard.tenant" && setting !== tenantSetting?.toLowerCase())
    .map(([name, policy, setting]) => ({
      severity: "warning",
      table: tables.find(({ sql }) => sql === name)!.name,
      message: `the policy ${policy} reads the setting ${setting}, which this client does not set, so it may hide ` +
        `every row. If that is the tenant, give tenantSetting: "${setting}" to Layers.postgres, and in picard.config.json.`
    }))
