// Starts and stops the servers of a benchmark. The one under test gets a core to itself.
import { spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { chmodSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import net from 'node:net'
import { availableParallelism, tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'

export const PROXY_CORE = '0'
export const OTHER_CORES = `1-${availableParallelism() - 1}`
export const ALL_CORES = `0-${availableParallelism() - 1}`

export const fromRoot = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url))

export const scratch = mkdtempSync(join(tmpdir(), 'splitway-bench-'))
// nginx's workers run as another user.
chmodSync(scratch, 0o755)

const running = new Set()

process.on('exit', () => {
  for (const stop of running) stop()
  rmSync(scratch, { recursive: true, force: true })
})
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1))

export function requirePrograms(...names) {
  const missing = names.filter((name) => spawnSync('which', [name]).status !== 0)
  if (missing.length === 0) return
  console.error(
    `Not installed: ${missing.join(', ')}. On Debian: apt-get install ${missing.join(' ')}`,
  )
  process.exit(1)
}

export function scratchFile(name, content) {
  writeFileSync(join(scratch, name), content)
  return join(scratch, name)
}

/** `splitway serve` as a user runs it. On Workers that includes the local runner's front. */
export const serveCommand = (runtime, file) => (port) => [
  ...[process.execPath, fromRoot('dist/cli.js'), 'serve'],
  ...['-c', file, '--runtime', runtime, '--listen', `${port}`],
]

export async function freePort() {
  const server = net.createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address()
  await once(server.close(), 'close')
  return port
}

const accepts = (port) =>
  new Promise((resolve) => {
    const socket = net.connect(port, '127.0.0.1', () => resolve(!!socket.destroy()))
    socket.on('error', () => resolve(false))
  })

/** Runs `await argvFor(port)` on `cores`, and resolves once the port takes connections. */
export async function launch(argvFor, cores = PROXY_CORE, onPort = undefined) {
  const port = onPort ?? (await freePort())
  const argv = await argvFor(port)
  const child = spawn('taskset', ['-c', cores, ...argv], {
    detached: true,
    env: {
      ...process.env,
      XDG_DATA_HOME: scratch,
      XDG_CONFIG_HOME: scratch,
      DENO_NO_UPDATE_CHECK: '1',
    },
    stdio: ['pipe', 'ignore', 'pipe'],
  })
  let errors = ''
  child.stderr.on('data', (chunk) => {
    errors = (errors + chunk).slice(-4000)
  })
  const stop = () => {
    running.delete(stop)
    if (child.exitCode === null && child.signalCode === null) process.kill(-child.pid, 'SIGKILL')
  }
  running.add(stop)
  for (let tries = 0; !(await accepts(port)); tries++) {
    if (tries > 1200 || child.exitCode !== null)
      throw new Error(`${argv[0]} did not start:\n${errors}`)
    await sleep(100)
  }
  /** The local Workers runner takes connections before it can serve them. */
  const announced = async () => {
    while (!errors.includes('listening on') && child.exitCode === null) await sleep(100)
  }
  return { announced, port, url: `http://127.0.0.1:${port}`, pid: child.pid, child, stop }
}
