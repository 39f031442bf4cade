import type { SqliteDriver } from './sqlite-file.ts'

/** Node 20 has no `node:sqlite`. This package is that module, prebuilt for every Node. */
export const packagedSqlite: SqliteDriver = async () => {
  const { DatabaseSync } = await import('@photostructure/sqlite').catch((cause: unknown) => {
    const advice = 'Install Splitway with its optional dependencies, or set `redis`.'
    throw new Error(`the package @photostructure/sqlite does not load. ${advice}`, { cause })
  })
  return DatabaseSync
}
