// So must a file that does not import the package itself.
import * as exported from "./exported.js"

export const relayed = { ...exported }
