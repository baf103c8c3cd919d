/** `count` of the rows, evenly spaced. They repeat if there are too few. */
export const sample = (rows, count) =>
  Array.from({ length: count }, (_, index) => rows[Math.floor(index * rows.length / count)])
