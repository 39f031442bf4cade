import { once } from 'node:events'
import http from 'node:http'
import { expect } from 'vitest'
import { answer, begin, contract, listen, until, upstream, whole } from '../support/index.ts'

const BEHIND_PROXY = { trusted_proxies: ['127.0.0.1'] }
const from = (ip) => ({ headers: { 'x-forwarded-for': ip } })

async function inOrder(gateway, path, requests) {
  const statuses = []
  for (const options of requests) statuses.push((await gateway.call(path, options)).status)
  return statuses
}

contract('allow_ips goes by the address, however it is spelled', async ({ serve }) => {
  const allow_ips = ['192.0.2.0/24', '2001:db8::/32', '::ffff:198.51.100.7']
  const routes = [{ allow_ips, respond: 'ok' }]
  const gw = await serve({ ...BEHIND_PROXY, routes })
  const inside = ['192.0.2.9', '::ffff:192.0.2.9', '::ffff:c000:209', '2001:DB8::1', '198.51.100.7']
  const outside = ['192.0.3.9', '2001:db9::1', 'unknown', '192.0.2.9, 203.0.113.1']
  expect(await inOrder(gw, '/', inside.map(from))).toEqual(inside.map(() => 200))
  expect(await inOrder(gw, '/', outside.map(from))).toEqual(outside.map(() => 403))
  await gw.load({ routes })
  expect((await gw.call('/', from('192.0.2.9'))).status).toBe(403)
})

const APP = 'https://app.example.com'
const preflight = (method, origin = APP, asked = 'Authorization') => ({
  method: 'OPTIONS',
  headers: {
    origin,
    'access-control-request-method': method,
    'access-control-request-headers': asked,
  },
})

contract('a preflight is answered before auth, whatever the methods', async ({ serve }) => {
  const origin = await upstream()
  const cors = {
    origins: APP,
    credentials: true,
    allow_headers: ['authorization'],
    methods: ['PUT'],
  }
  const route = (path) => ({ match: { path, methods: ['PUT', 'DELETE'] }, proxy: origin.url })
  const gw = await serve({
    routes: [
      { ...route('/own'), cors, auth: { bearer: 'token' } },
      { cors, routes: [route('/grouped')] },
      route('/plain'),
    ],
  })
  for (const path of ['/own', '/grouped']) {
    expect(await gw.call(path, preflight('PUT'))).toMatchObject({
      status: 204,
      headers: {
        'access-control-allow-origin': APP,
        'access-control-allow-credentials': 'true',
        'access-control-allow-methods': 'PUT',
        'access-control-allow-headers': 'authorization',
        'access-control-max-age': '600',
        vary: 'Origin, Access-Control-Request-Method, Access-Control-Request-Headers',
      },
    })
  }
  const refused = [
    preflight('PUT', 'https://other.test'),
    preflight('DELETE'),
    preflight('PUT', APP, 'authorization, x-other'),
    preflight('POST'),
    { method: 'OPTIONS', headers: { origin: APP } },
  ]
  expect(await inOrder(gw, '/own', refused)).toEqual([403, 403, 403, 405, 405])
  expect((await gw.call('/plain', preflight('PUT'))).status).toBe(405)
  const { status, headers } = await gw.call('/own', { method: 'PUT', headers: { origin: APP } })
  expect([status, headers['access-control-allow-origin']]).toEqual([401, APP])
  expect(origin.seen).toEqual([])
})

contract('cors grants each origin only its own, also from the cache', async ({ serve }) => {
  const wide = { 'access-control-allow-origin': '*', vary: 'Accept' }
  const origin = await upstream(answer(200, 'ok', wide))
  const gw = await serve({
    routes: [
      { match: { path: '/open' }, cors: '*', respond: 'ok' },
      { cors: ['https://*.Example.com:443/'], cache: { ttl: '1h' }, proxy: origin.url },
    ],
  })
  const granted = async (path, page) => {
    const { headers } = await gw.call(path, { headers: page ? { origin: page } : {} })
    return [headers['access-control-allow-origin'], headers.vary]
  }
  for (const page of [APP, 'https://a.b.example.com']) {
    expect(await granted('/', page)).toEqual([page, 'Accept, Origin'])
  }
  const others = ['https://example.com', 'https://badexample.com', 'http://app.example.com']
  for (const page of [...others, `${APP}.test`, `${APP}:8443`, 'null', undefined]) {
    expect(await granted('/', page)).toEqual([undefined, 'Accept, Origin'])
  }
  expect(origin.seen.length).toBe(1)
  expect(await granted('/open')).toEqual(['*', undefined])
})

const limited = (path, rate_limit) => ({ match: { path }, rate_limit, respond: 'ok' })

contract('a rate limit is exact under a burst, and outlives a reload', async ({ serve }) => {
  const gw = await serve({ routes: [limited('/burst', { requests: 7, per: '1h' })] })
  const burst = await Promise.all(Array.from({ length: 40 }, () => gw.call('/burst')))
  const refused = burst.filter(({ status }) => status === 429)
  expect(refused.length).toBe(33)
  expect(Number(refused[0].headers['retry-after'])).toBeCloseTo(3600, -2)

  const added = limited('/added', { requests: 7, per: '1h' })
  await gw.load({ routes: [added, limited('/burst', { requests: 8, per: '1h' })] })
  expect(await inOrder(gw, '/burst', [{}, {}])).toEqual([200, 429])
  expect((await gw.call('/added')).status).toBe(200)
})

contract('a rate limit counts by network, for all, or by a template', async ({ serve }) => {
  const one = { requests: 1, per: '1h' }
  const gw = await serve({
    ...BEHIND_PROXY,
    routes: [
      limited('/ip', one),
      limited('/both', [one, { requests: 2, per: '1h', by: 'global' }]),
      limited('/key', { ...one, by: '${request.headers.x-key}' }),
    ],
  })
  const ips = ['2001:db8::1', '2001:db8::f:2', '2001:db8:0:1::1', '192.0.2.1', '::ffff:192.0.2.1']
  expect(await inOrder(gw, '/ip', ips.map(from))).toEqual([200, 429, 200, 200, 429])
  expect(await inOrder(gw, '/both', ips.map(from))).toEqual([200, 429, 200, 429, 429])
  const keyed = ['a', 'b', 'a'].map((key) => ({ headers: { 'x-key': key } }))
  expect(await inOrder(gw, '/key', [...keyed, {}, {}])).toEqual([200, 200, 429, 200, 429])
})

const chunked = (bytes) => ({
  body: Buffer.alloc(bytes),
  headers: { 'transfer-encoding': 'chunked' },
})

contract('a chunked body over max_body is 413, and never arrives whole', async ({ serve }) => {
  const origin = await upstream()
  for (const limit of [1000, 1_100_000]) {
    const routes = [{ match: { path: '/unread' }, respond: 'ok' }, { proxy: origin.url }]
    const gw = await serve({ max_body: `${limit}B`, routes })
    for (const path of ['/', '/unread']) {
      expect(await inOrder(gw, path, [chunked(limit + 1), chunked(limit)])).toEqual([413, 200])
    }
  }
  expect(origin.seen.map(({ body }) => body.length)).toEqual([1000, 1_100_000])
})

contract('under a large max_body, an upload still streams', async ({ serve }) => {
  let received = 0
  const server = http.createServer((request, response) => {
    request.on('data', (chunk) => (received += chunk.length)).on('end', () => response.end())
  })
  const gw = await serve({ max_body: '1GB', routes: [{ proxy: (await listen(server)).url }] })
  const upload = begin(gw.port, '/', { method: 'POST' })
  upload.write('first')
  await until(() => received === 5)
  const [response] = await once(upload.end(), 'response')
  expect((await whole(response)).status).toBe(200)
})

contract('an upload that its client gives up never arrives whole', async ({ serve }) => {
  const uploads = []
  const server = http.createServer((request) =>
    uploads.push(request.on('error', () => {}).resume()),
  )
  const proxy = (await listen(server)).url
  const gw = await serve({
    routes: [{ match: { path: '/capped' }, max_body: '1GB', proxy }, { proxy }],
  })
  for (const path of ['/capped', '/plain']) {
    const upload = begin(gw.port, path, { method: 'POST' }).on('error', () => {})
    upload.write('first')
    const received = await until(() => uploads.pop())
    upload.destroy()
    await until(() => received.destroyed)
    expect([path, received.complete]).toEqual([path, false])
  }
})
