// What `splitway/node` exports. All of it is kept for good.
export * from './library.ts'
export type { ServeOptions, Server } from './run.ts'
export { serve } from './serve.ts'
