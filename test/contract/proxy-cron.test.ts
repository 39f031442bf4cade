// The command and the Worker answer alike.
import { describe, expect, onTestFinished, test } from 'vitest'
import {
  answer,
  call,
  contract,
  run,
  runtimes,
  scratch,
  start,
  until,
  upstream,
} from '../support/index.ts'
import { deploy } from './bundled-worker.ts'

const ALWAYS = '*_*_*_*_*'
const NEVER = '*_*_31_2_*'

async function startCommand(env, folder = scratch(), runtime = 'node') {
  const flags = ['--port=0', '--data-dir', folder, '--runtime', runtime]
  const started = await start(['as', 'proxy-cron', ...flags], { env })
  onTestFinished(started.kill)
  const stop = () => started.child.kill('SIGTERM') && started.exited
  return { port: started.port, stop }
}

async function startWorker(bindings, folder = scratch()) {
  const options = { bindings, kvNamespaces: ['DATA'], kvPersist: folder }
  const { miniflare, port } = await deploy('proxy-cron', options)
  const store = await miniflare.getKVNamespace('DATA')
  const isStored = async () => (await store.list()).keys.length > 0
  return { port, stop: () => until(isStored).then(() => miniflare.dispose()) }
}

const ask = ({ port }, endpoint, crontab = ALWAYS, options = {}) =>
  call(port, `/?${new URLSearchParams({ endpoint, crontab })}`, options)

const forms = [
  ['node', startCommand],
  ['workers', startWorker],
].filter(([runtime]) => runtimes.includes(runtime))

describe.each(forms)('proxy-cron on %s', (_, begin) => {
  test('fetches on schedule, and replays off it and after a restart', async () => {
    const origin = await upstream((request, response) => {
      if (request.url === '/old') response.writeHead(302, { location: '/up?a=b_c' }).end()
      else response.writeHead(503, { 'x-state': 'down' }).end('busy')
    })
    const [endpoint, folder] = [`${origin.url}/old`, scratch()]
    const first = await begin({ ALLOW_HOSTS: 'app,127.0.0.1' }, folder)
    const early = await ask(first, endpoint, NEVER)
    expect([early.status, early.text]).toEqual([404, 'No cached response available\n'])

    const headers = { 'x-state': 'down', 'app-name': 'proxy-cron' }
    const expected = { status: 503, text: 'busy', headers }
    const live = await ask(first, endpoint, '*__* * * *', { headers: { cookie: 'a=b' } })
    expect(live).toMatchObject(expected)
    expect(origin.seen.map(({ url }) => url)).toEqual(['/old', '/up?a=b_c'])
    expect(origin.seen[0].headers.cookie).toBeUndefined()

    origin.stop()
    expect((await ask(first, endpoint)).status).toBe(500)
    expect(await ask(first, endpoint, NEVER)).toMatchObject(expected)
    await first.stop()
    const second = await begin({ ALLOW_HOSTS: 'app,127.0.0.1' }, folder)
    expect(await ask(second, endpoint, NEVER)).toMatchObject(expected)
  })

  test('refuses what it should', async () => {
    const unlisted = await upstream()
    const elsewhere = `http://localhost:${unlisted.port}/`
    const redirecting = await upstream(answer(302, '', { location: elsewhere }))
    const large = await upstream(answer(200, 'x'.repeat(11)))
    const silent = await upstream(() => {})
    const limits = { MAX_SIZE: '10', TIMEOUT_CONNECT: '1s', SUPPRESS_HEADERS: 'true' }
    const server = await begin({ ALLOW_HOSTS: '127.0.0.1', ...limits })
    const outcome = async (...request) => {
      const { status, text } = await ask(server, ...request)
      return `${status} ${text}`
    }

    expect(await outcome(elsewhere)).toMatch(/^403/)
    expect(await outcome(redirecting.url)).toMatch(/^403/)
    expect(unlisted.seen).toEqual([])
    expect(await outcome(large.url)).toMatch(/^500 .*limit of 10 bytes/)
    expect(await outcome(large.url, NEVER)).toMatch(/^404/)
    expect(await outcome(silent.url)).toMatch(/^500 .*in time/)
    expect(await outcome('')).toMatch(/^500 .*whole URL/)
    expect(await outcome(large.url, '@daily')).toMatch(/^500 failed to parse crontab: /)
    expect(await outcome(large.url, ALWAYS, { body: 'x' })).toBe('405 Method not allowed\n')
    const ping = await call(server.port, '/any/ping')
    expect([ping.text, ping.headers['app-name']]).toEqual(['pong', undefined])
  })
})

test('the command needs an allow-list, and names a faulty flag', async () => {
  const bare = await run(['as', 'proxy-cron'])
  expect(bare).toMatchObject({ status: 2, stderr: expect.stringContaining('--allow-hosts') })
  const faulty = await run(['as', 'proxy-cron', '--allow-hosts=app', '--timeout.connect=5'])
  expect(faulty).toMatchObject({ status: 2, stderr: expect.stringContaining('--timeout.connect') })
})

contract(
  'the command takes --runtime',
  async ({ runtime }) => {
    const origin = await upstream(answer(200, 'up'))
    const server = await startCommand({ ALLOW_HOSTS: '127.0.0.1' }, scratch(), runtime)
    expect((await ask(server, origin.url)).text).toBe('up')
    await until(async () => (await ask(server, origin.url, NEVER)).text === 'up')
    expect((await ask(server, `http://localhost:${origin.port}/`)).status).toBe(403)
    expect(origin.seen).toHaveLength(1)
  },
  ['deno', 'workers'],
)

test('a wildcard allows no private address', async () => {
  const origin = await upstream()
  expect((await ask(await startCommand({ ALLOW_HOSTS: '*' }), origin.url)).status).toBe(403)
  expect(origin.seen).toEqual([])
})

test.runIf(runtimes.includes('workers'))('the Worker fetches nothing without a list', async () => {
  const origin = await upstream()
  expect((await ask(await startWorker({}), origin.url)).status).toBe(500)
  expect(origin.seen).toEqual([])
})
