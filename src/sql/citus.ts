/** Statements that only a Citus coordinator needs. */
import { quote } from "../model/table.ts"
import { literal } from "./literal.ts"

/**
 * Repeats for the workers the tenant that `set_config` has set. They hear only of a SET LOCAL, which takes no
 * parameter, so the server quotes the value itself. It holds for statements in a block that BEGIN has opened.
 */
export const forwardTenant = (tenantSetting: string | undefined): string => {
  const sets = ["picard.tenant", ...tenantSetting === undefined ? [] : [tenantSetting]].map((name) => {
    const set = literal(`SET LOCAL ${name.split(".").map(quote).join(".")} = `)
    return `EXECUTE ${set} || pg_catalog.quote_literal(pg_catalog.current_setting('picard.tenant'));`
  })
  return `DO ${literal(`BEGIN SET LOCAL citus.propagate_set_commands = 'local'; ${sets.join(" ")} END`)}`
}
