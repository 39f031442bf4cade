// A gateway on each outbox store, which can be killed and started again on what it stored.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import {
  freePort,
  launch,
  OTHER_CORES,
  requirePrograms,
  scratch,
  serveCommand,
} from '../processes.mjs'

const RUNTIMES = { node: 'node', deno: 'deno', workers: 'workers', redis: 'node' }
const TOKEN = 'the-admin-token-of-a-benchmark'

export const STORES = Object.keys(RUNTIMES)

export const DEAD_TARGET = `http://127.0.0.1:${await freePort()}`

/** Limits that no measurement reaches. */
export const ROOMY = { max_backlog: 100_000_000, max_backlog_size: '100GB' }

function launchRedis(folder) {
  requirePrograms('redis-server')
  const flags = ['--bind', '127.0.0.1', '--dir', folder, '--appendonly', 'yes', '--save', '']
  return launch((port) => ['redis-server', '--port', `${port}`, ...flags], OTHER_CORES)
}

/** Calls `use` with a gateway that runs `deliver` on an empty store, and then removes both. */
export async function withGateway(store, deliver, use) {
  const folder = mkdtempSync(join(scratch, `${store}-`))
  const redis = store === 'redis' ? await launchRedis(folder) : null
  const file = join(folder, 'splitway.json')
  const config = {
    admin: { token: TOKEN },
    data_dir: join(folder, 'data'),
    ...(redis && { redis: `redis://127.0.0.1:${redis.port}` }),
    routes: [{ deliver }],
  }
  writeFileSync(file, JSON.stringify(config))

  const gateway = {
    /** Kills the whole process group, if there is one, and starts another on a new port. */
    async restart() {
      gateway.stop?.()
      Object.assign(gateway, await launch(serveCommand(RUNTIMES[store], file)))
      await gateway.announced()
    },
    /** How many deliveries are stored, in any state. */
    async backlog() {
      const response = await fetch(`${gateway.url}/_splitway/deliveries?limit=1`, {
        headers: { authorization: `Bearer ${TOKEN}` },
      })
      if (!response.ok) throw new Error(`the backlog is unreadable: ${await response.text()}`)
      const { targets } = await response.json()
      return targets.reduce((sum, { pending, exhausted }) => sum + pending + exhausted, 0)
    },
  }
  try {
    await gateway.restart()
    return await use(gateway)
  } finally {
    gateway.stop?.()
    redis?.stop()
    rmSync(folder, { recursive: true, force: true, maxRetries: 5 })
  }
}
