/** Finds the PostgreSQL from which the tests and the benchmark start their servers. */
import { spawnSync } from "node:child_process"
import { existsSync, readdirSync, realpathSync } from "node:fs"
import { homedir } from "node:os"
import { delimiter, dirname, join } from "node:path"
import { chosenBinaries } from "./variant.ts"

export interface Binaries {
  /** Holds `postgres`, `initdb` and `pg_ctl`. */
  readonly binDir: string
  readonly major: number
}

const [OLDEST, WANTED] = [15, 18]

const DEBIAN = "/usr/lib/postgresql"

/** Under root the server runs as another user, who cannot enter root's home. */
const prefix = join(
  process.getuid?.() === 0 ? "/var/cache" : join(homedir(), ".cache"),
  `effect-picard/postgresql-${WANTED}`
)

const binariesIn = (folder: string): Array<Binaries> => {
  const program = join(folder, "postgres")
  const major = /\(PostgreSQL\) (\d+)/.exec(spawnSync(program, ["--version"], { encoding: "utf8" }).stdout ?? "")?.[1]
  return major === undefined ? [] : [{ binDir: dirname(realpathSync(program)), major: Number(major) }]
}

const newestInstalled = (): Binaries | undefined =>
  [
    join(prefix, "bin"),
    ...(process.env.PATH ?? "").split(delimiter),
    ...existsSync(DEBIAN) ? readdirSync(DEBIAN).map((version) => join(DEBIAN, version, "bin")) : []
  ].flatMap(binariesIn).filter(({ major }) => major >= OLDEST).sort((a, b) => b.major - a.major)[0]

/** Does nothing where there is no micromamba. */
const install = (): void => {
  const where = ["--prefix", prefix, "--override-channels", "--channel", "conda-forge"]
  const { error, status, stderr } = spawnSync("micromamba", ["create", "--yes", ...where, `postgresql=${WANTED}`])
  if (error === undefined && status !== 0) throw new Error(`micromamba could not install PostgreSQL:\n${stderr}`)
}

export const findBinaries = (): Binaries => {
  if (chosenBinaries !== undefined) {
    const [chosen] = binariesIn(chosenBinaries)
    if (chosen === undefined) throw new Error(`TEST_POSTGRES_BIN is ${chosenBinaries}, which has no postgres program.`)
    return chosen
  }
  if ((newestInstalled()?.major ?? 0) < WANTED) install()
  const found = newestInstalled()
  if (found === undefined) {
    throw new Error(`Found no PostgreSQL ${OLDEST} or later. Install it or micromamba, or set DATABASE_URL.`)
  }
  return found
}
