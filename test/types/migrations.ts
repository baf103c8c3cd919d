import { Migrations, Tables } from "effect-picard"
import { successOf } from "./exact.ts"

successOf(Migrations.revert(1, { lockTimeout: "1 second", maxWait: 60_000 })).toEqualTypeOf<Migrations.Migration>()
successOf(Migrations.generate([], "a", { online: true })).toEqualTypeOf<Array<string>>()
successOf(Tables.diff([])).items.toHaveProperty("hazards").toEqualTypeOf<ReadonlyArray<Tables.Hazard> | undefined>()

// @ts-expect-error It is no duration.
Migrations.up({ maxWait: "soon" })
// @ts-expect-error It runs no file, and so waits for no lock.
Migrations.status({ lockTimeout: 1 })
// @ts-expect-error Only a generated migration is online.
Migrations.up({ online: true })
