/** What the scripts in scripts/ set, to run the suite on something other than the newest PostgreSQL. */

/** The `bin` folder of an installed PostgreSQL, from which all servers are then started. */
export const chosenBinaries = process.env.TEST_POSTGRES_BIN || undefined

/** The PgBouncer program, which is then put between the tests' pools and the server. */
export const pgbouncer = process.env.TEST_PGBOUNCER || undefined

/** Whether the library's calls run as the roles of docs/privileges.md, in place of a superuser. */
export const restricted = Boolean(process.env.TEST_RESTRICTED)

/** Whether the behaviour suites run on PGlite too. That takes a third as long again. */
export const withPglite = Boolean(process.env.TEST_PGLITE)
