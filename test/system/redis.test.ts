// Two real gateways, one on Node and one on Deno, with one redis-server.
import { expect, onTestFinished, test } from 'vitest'
import { PASSWORD, redisServer, runningRedis } from '../fixtures/redis-server.ts'
import { authority } from '../support/certificates.ts'
import {
  answer,
  call,
  freePort,
  ownGateway,
  run,
  scratch,
  scratchFile,
  start,
  until,
  upstream,
} from '../support/index.ts'

const admin = { token: 'the-admin-token' }
const headers = { authorization: `Bearer ${admin.token}` }
const [ALWAYS, NEVER] = ['* * * *', '* * 31 2']

const pair = (config) => Promise.all(['node', 'deno'].map((each) => ownGateway(each, config)))
const manage = (gw, path, options = {}) => gw.call(`/_splitway/${path}`, { headers, ...options })
const read = async (gw, path) => JSON.parse((await manage(gw, path)).text)
const differed = async (gw) => (await read(gw, 'compare')).mirrors[0].differed

const limited = (requests) => ({
  match: { path: '/limited' },
  rate_limit: { requests, per: '1h', by: `\${request.query}` },
  respond: 'in',
})

/** How many get in, of one request to each gateway listed. */
async function admitted(client, gateways) {
  const replies = await Promise.all(gateways.map((gw) => gw.call(`/limited?${client}`)))
  for (const { status } of replies) expect([200, 429]).toContain(status)
  return replies.filter(({ status }) => status === 200).length
}

const times = (count, ...gateways) => Array(count).fill(gateways).flat()

let clients = 0
const untilAsOne = (limit, ...gateways) =>
  until(async () => (await admitted(clients++, times(limit, ...gateways))) === limit)

async function site(redis) {
  const [origin, next] = [await upstream(), await upstream(answer(200, 'other'))]
  return (during = ALWAYS) => ({
    redis,
    admin,
    routes: [
      limited(5),
      { match: { path: '/scheduled' }, schedule: { during }, proxy: origin.url },
      {
        match: { path: '/compared' },
        mirror: [{ to: next.url, compare: true }],
        proxy: origin.url,
      },
      { match: { path: '/hooked' }, hooks: { registered: true }, respond: 'past' },
    ],
  })
}

test('two gateways share limits, last replies, reports and hooks', async () => {
  const redis = await runningRedis()
  const config = await site(redis.url)
  const [node, deno] = await pair(config())

  await untilAsOne(5, node, deno)
  expect(await admitted('a', times(10, node, deno))).toBe(5)

  await node.call('/scheduled')
  await deno.load(config(NEVER))
  const replay = await until(async () => {
    const reply = await deno.call('/scheduled')
    return reply.headers['x-splitway-replayed'] && reply
  })
  expect(replay.text).toBe('ok')

  // Only the Node gateway is asked, so Deno's share must arrive by itself.
  await Promise.all(times(3, node, deno).map((gw) => gw.call('/compared')))
  await until(async () => (await differed(node)) >= 6)
  expect(await read(deno, 'compare')).toMatchObject({
    scope: 'all_gateways',
    mirrors: [{ differed: 6 }],
  })
  await manage(deno, 'compare', { method: 'DELETE' })
  expect(await differed(node)).toBe(0)

  const body = JSON.stringify({ to: (await upstream()).url })
  const register = (gw, index) => manage(gw, `hooks/h${index}`, { method: 'PUT', body })
  await Promise.all(times(4, node, deno).map(register))
  expect((await read(node, 'hooks')).hooks).toHaveLength(8)

  // A reload keeps its connections, and the counts.
  const connections = async () =>
    (await redis.ask('CLIENT', 'LIST')).match(/^id=\d+\b(?!.*cmd=client)/gm)
  const before = await connections()
  await node.load(config())
  expect(await admitted('a', [node])).toBe(0)
  expect(await connections()).toEqual(expect.arrayContaining(before))

  await node.load({ ...config(), redis: { url: redis.url, prefix: 'other' } })
  expect(await admitted('a', times(6, node))).toBe(5)
  const roots = (await redis.ask('KEYS', '*')).map((key) => key.split(':', 2).join(':'))
  expect(new Set(roots)).toEqual(new Set(['splitway:v1', 'other:v1']))
})

test('gateways start without Redis, outlast a crash and a freeze, and recover', async () => {
  const redis = await redisServer()
  const gateways = await pair((await site(redis.url))())
  const [node, deno] = gateways

  expect(await admitted('early', times(8, node, deno))).toBe(10)
  expect((await deno.call('/scheduled')).text).toBe('ok')
  await Promise.all(gateways.map((gw) => gw.call('/compared')))
  const refusals = [await manage(node, 'compare'), await manage(deno, 'hooks')]
  refusals.push(await node.call('/hooked'))
  expect(refusals.map(({ status }) => status)).toEqual([503, 503, 503])

  await redis.start()
  await untilAsOne(5, node, deno)
  await until(async () => (await manage(node, 'compare')).status === 200)
  await until(async () => (await differed(node)) === 2)
  await until(async () => (await node.call('/hooked')).text === 'past')

  expect(await admitted('known', times(3, node))).toBe(3)
  await redis.crash()
  expect(await admitted('known', times(5, node))).toBe(2)
  expect((await node.call('/hooked')).text).toBe('past')
  await redis.start()
  await untilAsOne(5, node, deno)

  redis.signal('SIGSTOP')
  expect(await admitted('frozen', times(8, node, deno))).toBe(10)
  redis.signal('SIGCONT')
  await untilAsOne(5, node, deno)

  const shown = [...refusals, await manage(node, 'config')].map(({ text }) => text)
  for (const gw of gateways) expect(gw.stderr).toContain('rate limits count on this gateway alone')
  for (const text of [...shown, node.stderr, deno.stderr]) {
    expect(text).not.toMatch(new RegExp(`sesame|:${redis.port}`))
  }
})

test('a gateway of several processes takes part as one', async () => {
  const config = (await site((await runningRedis()).url))()
  const cwd = scratch({ 'splitway.json': JSON.stringify(config) })
  const [{ port, kill }, single] = await Promise.all([
    start(['serve', '--processes', '2', '--listen', '127.0.0.1:0'], { cwd }),
    ownGateway('node', config),
  ])
  onTestFinished(kill)
  const several = { call: (path, options) => call(port, path, options) }
  await untilAsOne(5, several, single)
  await Promise.all(times(4, several, single).map((gw) => gw.call('/compared')))
  await until(async () => (await differed(single)) >= 8)
  expect(await read(several, 'compare')).toMatchObject({
    scope: 'all_gateways',
    mirrors: [{ differed: 8 }],
  })
})

test('a wrong password is named as the cause, and is not shown', async () => {
  const redis = await runningRedis()
  const gw = await ownGateway('node', {
    redis: redis.url.replace('open', 'shut'),
    routes: [limited(1)],
  })
  expect(await admitted('a', times(2, gw))).toBe(1)
  await until(() => gw.stderr.includes('WRONGPASS'))
  expect(gw.stderr).not.toContain(PASSWORD.split('/')[1])
})

test('rediss:// verifies the certificate, on both runtimes', async () => {
  const ca = authority()
  const { cert, key } = ca.issue('localhost', 'IP:127.0.0.1')
  const port = await freePort()
  await runningRedis(
    ...['--tls-port', `${port}`, '--tls-auth-clients', 'no'],
    ...['--tls-cert-file', scratchFile('c.pem', cert), '--tls-key-file', scratchFile('k.pem', key)],
  )
  const redis = `rediss://:${encodeURIComponent(PASSWORD)}@127.0.0.1:${port}/3`
  const config = { redis, routes: [limited(1)] }
  const trusted = scratchFile('ca.pem', ca.cert)
  const [node, deno, wary] = await Promise.all([
    ownGateway('node', config, { env: { NODE_EXTRA_CA_CERTS: trusted } }),
    ownGateway('deno', config, { env: { DENO_CERT: trusted } }),
    ownGateway('node', config),
  ])
  await untilAsOne(1, node, deno)
  await until(async () => (await wary.call('/limited')) && wary.stderr.includes('UNABLE_TO_VERIFY'))
})

test('check, explain and test never connect', async () => {
  const { port, sockets } = await upstream()
  const config = {
    ...(await site(`redis://127.0.0.1:${port}`))(),
    tests: [{ request: '/limited', expect: { status: 200 } }],
  }
  const cwd = scratch({ 'splitway.json': JSON.stringify(config) })
  const commands = [['check'], ['explain', '/limited'], ['test']]
  for (const result of await Promise.all(commands.map((args) => run(args, { cwd })))) {
    expect(result).toMatchObject({ status: 0 })
  }
  expect(sockets.size).toBe(0)
  const onWorkers = await run(['check', '--runtime', 'workers'], { cwd })
  expect(onWorkers.stderr).toContain('redis: the workers runtime cannot connect to Redis')
})
