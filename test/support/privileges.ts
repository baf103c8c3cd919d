/** The roles of docs/privileges.md. Their grants are read from that page, so the tests fail if it lacks one. */
import { readFileSync } from "node:fs"

export const ROLES = ["reader", "app", "loader", "migrator", "operator"] as const
export type Role = typeof ROLES[number]

interface Grant {
  /** One privilege, or the role that is granted. */
  readonly what: string
  readonly on: "SCHEMA" | "TABLES" | "SEQUENCES" | "DATABASE" | undefined
  readonly to: Role
}

const page = readFileSync(new URL("../../docs/privileges.md", import.meta.url), "utf8")

export const grants: ReadonlyArray<Grant> = Array.from(
  page.matchAll(/^GRANT (.+?)(?: ON (?:ALL )?(\w+) .+)? TO (\w+);$/gm),
  ([, list, on, to]) => list.split(", ").map((what) => ({ what, on, to }) as Grant)
).flat()

/** Makes the roles, as `<prefix>_<role>` with the password `prefix`. */
export const createRoles = (prefix: string): Array<string> => [
  ...ROLES.map((role) => `CREATE ROLE ${prefix}_${role} LOGIN PASSWORD '${prefix}'`),
  ...Array.from(page.matchAll(/^ALTER ROLE (\w+ \w+);$/gm), ([, rest]) => `ALTER ROLE ${prefix}_${rest}`)
]

/** Gives the roles their grants in a database, which cover all that is created there later. */
export const grantRoles = (prefix: string, database: string): Array<string> => [
  `REVOKE TEMPORARY ON DATABASE ${database} FROM PUBLIC`,
  ...grants.map(({ on, to, what }) =>
    on === undefined
      ? `GRANT ${prefix}_${what} TO ${prefix}_${to}`
      : on === "DATABASE"
      ? `GRANT ${what} ON DATABASE ${database} TO ${prefix}_${to}`
      : `ALTER DEFAULT PRIVILEGES FOR ROLE CURRENT_USER, ${prefix}_migrator, ${prefix}_operator ` +
        `GRANT ${what} ON ${on === "SCHEMA" ? "SCHEMAS" : on} TO ${prefix}_${to}`
  )
]

export const withLogin = (url: string, username: string, password: string): string =>
  Object.assign(new URL(url), { username, password }).href

/** The files that need more than `app` has. */
const NEEDS: ReadonlyArray<readonly [Role, RegExp]> = [
  ["operator", /\/test\/formats\.test/],
  [
    "migrator",
    /\/test\/(schema|layers\/migrations)\/|\/(schema\/tables|cli\/surface|connection\/stale|types\/settings)\.test/
  ],
  ["loader", /\/test\/layers\/copy\//]
]

export const roleFor = (file: string): Role => NEEDS.find(([, files]) => files.test(file))?.[0] ?? "app"
