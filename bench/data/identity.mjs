export const tenant = "00000000-0000-4000-8000-00000000000a"
export const performer = "00000000-0000-4000-8000-0000000000ff"

/** The audit values of the rows that are there before a workload, by which a row that was written is told apart. */
export const seeder = "00000000-0000-4000-8000-000000000001"
export const seededAt = new Date("2020-02-03T04:05:06.789Z")
