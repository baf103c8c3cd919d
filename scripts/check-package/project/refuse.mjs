const UNWANTED = /\/node_modules\/.*(?:pglite|\/cli[/.]|\/platform-node)/i

export const resolve = async (specifier, context, next) => {
  const resolved = await next(specifier, context)
  if (UNWANTED.test(resolved.url)) throw new Error(`${context.parentURL} must not load ${resolved.url}`)
  return resolved
}
