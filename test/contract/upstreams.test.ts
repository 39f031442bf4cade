import { createHash } from 'node:crypto'
import http from 'node:http'
import { expect } from 'vitest'
import {
  answer,
  begin,
  contract,
  deadUrl,
  gate,
  listen,
  until,
  upstream,
} from '../support/index.ts'

const drop = (_, response) => response.socket.destroy()
const named = (...names) => Promise.all(names.map((name) => upstream(answer(200, name))))
const pooled = (pool, target = {}) => ({
  upstreams: { app: pool },
  routes: [{ proxy: { to: 'app', ...target } }],
})
const lone = (origin, target = {}) => ({ routes: [{ proxy: { to: origin.url, ...target } }] })
const digest = (bytes) => createHash('sha256').update(bytes).digest('hex')
const bytes = (length) => Buffer.from(Array.from({ length }, (_, i) => i % 251))

async function texts(gw, count, options = {}) {
  let all = ''
  for (let i = 0; i < count; i++) all += (await gw.call('/', options)).text
  return all
}

contract(
  'weights share the load; a backup waits and a disabled server is left alone',
  async ({ serve }) => {
    const [a, b, spare, off] = await named('a', 'b', 's', 'x')
    const servers = [
      { url: a.url, weight: 2 },
      b.url,
      { url: spare.url, backup: true },
      { url: off.url, disabled: true },
    ]
    const gw = await serve(pooled({ servers }))
    expect(await texts(gw, 6)).toBe('abaaba')
    a.stop()
    b.stop()
    expect(await texts(gw, 5)).toBe('sssss')
    expect(off.seen).toEqual([])
  },
)

contract(
  "a hash key is read from the client's request, and keeps its server",
  async ({ serve }) => {
    const servers = (await named('a', 'b', 'c')).map(({ url }) => url)
    const pool = { servers, balance: 'hash', hash_key: '${request.headers.x-user}' }
    const gw = await serve(pooled(pool, { headers: { remove: ['x-user'] } }))
    for (const user of ['one', 'two']) {
      expect(await texts(gw, 4, { headers: { 'x-user': user } })).toMatch(/^(.)\1{3}$/)
    }
  },
)

contract('least_connections counts a reply until its body ends', async ({ serve }) => {
  const busy = await upstream((_, response) => response.write('more to come'))
  const [idle] = await named('i')
  const gw = await serve(pooled({ servers: [busy.url, idle.url], balance: 'least_connections' }))
  const streaming = await gw.open('/')
  expect(await texts(gw, 4)).toBe('iiii')
  streaming.destroy()
})

contract(
  'a POST that was never sent moves on, whatever its size',
  async ({ serve }) => {
    const live = await upstream()
    const gw = await serve(pooled({ servers: [await deadUrl(), live.url], balance: 'failover' }))
    const bodies = [bytes(5), bytes(3 << 20)]
    for (const body of bodies) expect((await gw.call('/', { body })).status).toBe(200)
    expect(live.seen.map(({ body }) => digest(body))).toEqual(bodies.map(digest))
  },
  // Local workerd does not tell a refused connection from a dropped one.
  ['node', 'deno'],
)

contract('a POST that may have arrived is never sent again', async ({ serve }) => {
  const [first, second] = [await upstream(drop), await upstream()]
  const pool = { servers: [first.url, second.url], balance: 'failover' }
  for (const target of [{}, { retry: { delay: 0 } }]) {
    const gw = await serve(pooled(pool, target))
    expect((await gw.call('/', { body: 'pay' })).status).toBe(502)
  }
  expect([first.seen.length, second.seen.length]).toEqual([2, 0])
})

contract('without retry, a GET or PUT survives one dropped connection', async ({ serve }) => {
  const origin = await upstream((...call) => (origin.seen.length % 2 ? drop : answer(200))(...call))
  const gw = await serve(lone(origin))
  expect((await gw.call('/')).status).toBe(200)
  expect((await gw.call('/', { method: 'PUT', body: 'same' })).status).toBe(200)
  expect(origin.seen.map(({ text }) => text)).toEqual(['', '', 'same', 'same'])
})

contract('attempts is the most times that a request arrives', async ({ serve }) => {
  const origin = await upstream(drop)
  const gw = await serve(lone(origin, { retry: { attempts: 3, delay: 0 } }))
  expect((await gw.call('/')).status).toBe(502)
  expect(origin.seen).toHaveLength(3)
})

contract('a body is replayed whole up to max_body, and sent once past it', async ({ serve }) => {
  const origin = await upstream(answer(503))
  const gw = await serve(lone(origin, { retry: { attempts: 2, delay: 0, max_body: '100KB' } }))
  for (const headers of [{}, { 'transfer-encoding': 'chunked' }]) {
    for (const [length, times] of [
      [0, 2],
      [102_400, 2],
      [102_401, 1],
    ]) {
      const body = bytes(length)
      expect((await gw.call('/', { method: 'PUT', body, headers })).status).toBe(503)
      const arrived = origin.seen.splice(0).map((request) => digest(request.body))
      expect(arrived).toEqual(Array(times).fill(digest(body)))
    }
  }
})

contract('a retry takes over an upload that is still arriving', async ({ serve }) => {
  const hasty = await listen(http.createServer(answer(503)))
  const [second, patient] = [gate(), await upstream()]
  patient.server.on('request', second.open)
  const gw = await serve(
    pooled({ servers: [hasty.url, patient.url], balance: 'failover' }, { retry: { delay: 0 } }),
  )
  const upload = begin(gw.port, '/', { method: 'PUT' }).on('error', () => {})
  upload.write('first ')
  await second.opened
  upload.end('last')
  expect((await until(() => patient.seen[0])).text).toBe('first last')
})

contract('ejection and an open breaker outlast a reload', async ({ serve }) => {
  const [bad, good, broken] = [await upstream(drop), await upstream(), await upstream(answer(500))]
  const config = {
    upstreams: { app: { servers: [bad.url, good.url], passive: { failures: 1, eject_for: '1h' } } },
    routes: [
      {
        match: { path: '/broken' },
        proxy: { to: broken.url, breaker: { failures: 1, open_for: '1h' } },
      },
      { proxy: 'app' },
    ],
  }
  const gw = await serve(config)
  await gw.call('/')
  await gw.call('/broken')
  await gw.load({ ...config, forwarded_headers: false })
  expect(await texts(gw, 3)).toBe('okokok')
  expect((await gw.call('/broken')).status).toBe(503)
  expect([bad.seen.length, broken.seen.length]).toEqual([1, 1])
})

contract('with no healthy server the answer is 503, until one recovers', async ({ serve }) => {
  let status = 500
  const origin = await upstream(({ url }, response) =>
    response.writeHead(url === '/ping' ? status : 200).end(),
  )
  const health = { path: '/ping', interval: '20ms', headers: { 'x-check': 'yes' } }
  const gw = await serve(pooled({ servers: [origin.url], health }))
  await until(async () => (await gw.call('/')).status === 503)
  status = 200
  await until(async () => (await gw.call('/')).status === 200)
  expect(origin.seen.find(({ url }) => url === '/ping').headers['x-check']).toBe('yes')
})

contract('a hedge goes to another server, and the loser is cancelled', async ({ serve }) => {
  const slow = await upstream(() => {})
  const quick = await upstream(async (_, response) => {
    await until(() => slow.seen[0])
    response.end('quick')
  })
  const gw = await serve(
    pooled({ servers: [slow.url, quick.url], balance: 'failover' }, { hedge: '10ms' }),
  )
  expect((await gw.call('/')).text).toBe('quick')
  await until(() => slow.seen[0].isClosed)
})

contract('a redirect is mapped back from the server that sent it', async ({ serve }) => {
  const origin = await upstream((_, response) =>
    response.writeHead(302, { location: `${origin.url}/b` }).end(),
  )
  const gw = await serve(pooled([origin.url], { rewrite_location: true }))
  expect((await gw.call('/a')).headers.location).toBe('/b')
})

contract(
  'max_concurrent refuses what its queue cannot hold, or holds too long',
  async ({ serve }) => {
    const held = gate()
    const origin = await upstream((_, response) => held.opened.then(() => response.end()))
    const gw = await serve(lone(origin, { max_concurrent: { limit: 1, queue: 1, timeout: '1s' } }))
    const first = gw.call('/')
    await until(() => origin.seen[0])
    const refused = await Promise.all([gw.call('/'), gw.call('/')])
    expect(refused.map(({ status, text }) => `${status} ${text}`).sort()).toEqual([
      expect.stringMatching(/^503 The request waited too long/),
      expect.stringMatching(/^503 Too many requests/),
    ])
    held.open()
    expect([(await first).status, (await gw.call('/')).status]).toEqual([200, 200])
  },
)

contract('a client that leaves gives its slot back', async ({ serve, runtime }) => {
  const speak = gate()
  const origin = await upstream(async ({ url }, response) => {
    if (url === '/') return response.end()
    if (url === '/silent') await speak.opened
    const timer = setInterval(() => response.write('tick'), 10)
    response.on('close', () => clearInterval(timer))
  })
  const gw = await serve(lone(origin, { max_concurrent: 1 }))
  const waiting = begin(gw.port, '/silent').on('error', () => {})
  waiting.end()
  await until(() => origin.seen[0])
  waiting.destroy()
  // workerd notices that a client has gone only when it has something to write.
  if (runtime === 'workers') speak.open()
  const streaming = await gw.open('/stream')
  expect(streaming.statusCode).toBe(200)
  streaming.destroy()
  expect((await gw.call('/')).status).toBe(200)
})

contract('each attempt is signed for AWS, in a role that is assumed once', async ({ serve }) => {
  const issued = `<Credentials><AccessKeyId>ROLEKEY</AccessKeyId><SecretAccessKey>s</SecretAccessKey>
    <SessionToken>role/token=</SessionToken><Expiration>2999-01-01T00:00:00Z</Expiration></Credentials>`
  const sts = await upstream(answer(200, issued))
  const origin = await upstream((_, response) =>
    response.writeHead(origin.seen.length === 1 ? 503 : 200).end(),
  )
  const aws_sigv4 = { service: 's3', role_arn: 'arn:aws:iam::1:role/r', sts_endpoint: sts.url }
  const env = {
    AWS_REGION: 'eu-west-1',
    AWS_ACCESS_KEY_ID: 'OWNKEY',
    AWS_SECRET_ACCESS_KEY: 'own-secret',
    AWS_CONFIG_FILE: 'absent',
    AWS_SHARED_CREDENTIALS_FILE: 'absent',
  }
  const gw = await serve(lone(origin, { aws_sigv4, retry: { delay: 0 } }), { env })
  const calls = ['/a', '/b'].map((path) => gw.call(path, { method: 'PUT', body: 'data' }))
  expect((await Promise.all(calls)).map(({ status }) => status)).toEqual([200, 200])
  expect(sts.seen.map(({ headers }) => headers.authorization)).toEqual([
    expect.stringMatching(/Credential=OWNKEY\/\d{8}\/eu-west-1\/sts\//),
  ])
  expect(origin.seen).toHaveLength(3)
  for (const { headers } of origin.seen) {
    expect(headers.authorization).toMatch(/Credential=ROLEKEY\/\d{8}\/eu-west-1\/s3\//)
    expect(headers).toMatchObject({
      'x-amz-security-token': 'role/token=',
      'x-amz-content-sha256': digest('data'),
    })
  }
})
