import { renameSync } from 'node:fs'
import { join } from 'node:path'
import { describe, onTestFinished, test } from 'vitest'
import { call, open } from './client.ts'
import { start } from './command.ts'
import { scratch, write } from './files.ts'
import { until } from './wait.ts'

export const runtimes = (process.env.RUNTIMES ?? 'node,deno,workers').split(',')

async function startGateway(
  runtime,
  config,
  { env = {}, files = {}, name = 'splitway.json', flags = [] } = {},
) {
  const folder = scratch(files)
  const file = write(join(folder, name), config)
  const args = ['serve', '-c', file, '--runtime', runtime, '--listen', '127.0.0.1:0']
  const started = await start([...args, ...flags], { env })
  const gateway = Object.assign(started, {
    folder,
    file,
    url: `http://127.0.0.1:${started.port}`,
    call: (path, options = {}) => call(started.port, path, options),
    open: (path, options = {}) => open(started.port, path, options),
    /** Swaps the config and forgets earlier output. Throws if the config is refused. */
    async load(next) {
      Object.assign(gateway, { stdout: '', stderr: '' })
      // In one step, so that the watcher cannot find the file half written.
      renameSync(write(`${file}.next`, next), file)
      gateway.child.kill('SIGHUP')
      await until(() => /config reloaded|running config stays/.test(gateway.stderr), 'the reload')
      if (!gateway.stderr.includes('config reloaded')) throw new Error(gateway.stderr)
      return gateway
    },
  })
  return gateway
}

/** A process for this test alone. Options: `env`, `flags`, `files` beside the config, its `name`. */
export async function ownGateway(runtime, config, options = {}) {
  const gateway = await startGateway(runtime, config, options)
  onTestFinished(gateway.kill)
  return gateway
}

const shared = new Map()

/** Starting a runtime is slow, so the tests of a file take turns with one process by reloading it. */
async function sharedGateway(runtime, config) {
  if (shared.has(runtime)) return shared.get(runtime).load(config)
  shared.set(runtime, await startGateway(runtime, config))
  return shared.get(runtime)
}

/** One test on each real runtime. `serve(config)` reuses a process; `serve(config, {})` starts one. */
export function contract(name, body, only = runtimes) {
  const chosen = runtimes.filter((runtime) => only.includes(runtime))
  if (chosen.length === 0) return test.skip(name)
  describe(name, () => {
    for (const runtime of chosen) {
      const serve = (config, options) =>
        options ? ownGateway(runtime, config, options) : sharedGateway(runtime, config)
      test(runtime, () => body({ runtime, serve }))
    }
  })
}
