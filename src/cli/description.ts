/** All that the command knows of a model beyond the public surface. */
export { isModel } from "../model/describe.ts"
export type { Any as AnyModel } from "../model/shapes.ts"
