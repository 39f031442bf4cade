// How replies get into the cache, and out of it again.
import { once } from 'node:events'
import { expect } from 'vitest'
import { cached, counting, FRESH, texts, withHeaders } from '../support/cache.ts'
import { answer, begin, contract, gate, sleep, until, upstream, whole } from '../support/index.ts'

/** Nothing shows that a request has begun to wait. One that is late gets a hit, and passes too. */
const letThemQueue = () => sleep(300)

async function heldUpstream(headers) {
  const release = gate()
  const origin = await upstream(async (request, response) => {
    const text = `${request.headers['x-kind'] ?? origin.seen.length}`
    await release.opened
    answer(200, text, headers)(request, response)
  })
  return { origin, release }
}

contract('misses share one call, even when its own client leaves', async ({ serve }) => {
  const { origin, release } = await heldUpstream(FRESH)
  const gw = await cached(serve, origin)
  const first = begin(gw.port, '/').on('error', () => {})
  first.end()
  await until(() => origin.seen.length === 1)
  const others = Promise.all(Array.from({ length: 20 }, () => texts(gw, '/')))
  await letThemQueue()
  first.destroy()
  await letThemQueue()
  release.open()
  expect(new Set(await others).size).toBe(1)
  // If it left before any other had come, one of those calls in its place.
  expect(origin.seen.length).toBeLessThanOrEqual(2)
})

contract("waiters get neither a private reply nor another's variant", async ({ serve }) => {
  for (const [headers, calls] of [
    [{ 'cache-control': 'private, max-age=600' }, 6],
    [{ ...FRESH, vary: 'x-kind' }, 2],
  ]) {
    const { origin, release } = await heldUpstream(headers)
    const gw = await cached(serve, origin)
    const kinds = [...'ababab']
    const replies = Promise.all(kinds.map((kind) => texts(gw, withHeaders({ 'x-kind': kind }))))
    await letThemQueue()
    release.open()
    expect([await replies, origin.seen.length]).toEqual([kinds, calls])
  }
})

contract('a waiter gives up after max_wait', async ({ serve }) => {
  const { origin, release } = await heldUpstream(FRESH)
  const gw = await cached(serve, origin, { max_wait: '100ms' })
  const replies = Promise.all([texts(gw, '/'), texts(gw, '/')])
  await until(() => origin.seen.length === 2)
  release.open()
  expect((await replies).sort()).toEqual(['1', '2'])
})

contract('a miss streams while it is stored', async ({ serve }) => {
  const rest = gate()
  const origin = await upstream(async (_, response) => {
    response.writeHead(200, FRESH).write('first ')
    await rest.opened
    response.end('second')
  })
  const gw = await cached(serve, origin)
  const miss = await gw.open('/')
  await once(miss, 'readable')
  rest.open()
  expect((await whole(miss)).text).toBe('first second')
  expect([await texts(gw, '/'), origin.seen.length]).toEqual(['first second', 1])
})

contract('a reply that is cut short or too large is not stored', async ({ serve }) => {
  const origin = await upstream(({ url }, response) => {
    response.writeHead(200, url === '/cut-sized' ? { ...FRESH, 'content-length': 9 } : FRESH)
    if (url === '/large') response.write('x'.repeat(50_000), () => response.end('y'))
    else response.write('half', () => response.destroy())
  })
  const gw = await cached(serve, origin, { max_body: '10KB' })
  expect((await gw.call('/large')).body.length).toBe(50_001)
  for (const path of ['/large', '/cut', '/cut-sized']) {
    // A call can also fail on a connection that the one before it broke.
    await until(async () => {
      const reply = await gw.call(path).catch(() => null)
      expect(reply?.headers['cache-status'] ?? '').not.toMatch(/hit|collapsed/)
      return origin.seen.filter(({ url }) => url === path).length >= 3
    })
  }
})

contract('an endless reply reaches each client, and ends with it', async ({ serve }) => {
  const origin = await upstream(({ url }, response) => {
    response.writeHead(200, url === '/events' ? { 'content-type': 'text/event-stream' } : {})
    const timer = setInterval(() => response.write('data: tick\n\n'), 20)
    response.on('close', () => clearInterval(timer))
  })
  const gw = await cached(serve, origin, { ttl: '10m', max_wait: '200ms' })
  const streams = await Promise.all(
    ['/events', '/events', '/feed', '/feed'].map((path) => gw.open(path)),
  )
  await Promise.all(streams.map((stream) => once(stream, 'data')))
  for (const stream of streams) stream.destroy()
  await until(() => origin.seen.filter(({ isClosed }) => isClosed).length === 4)
})

contract(
  'a write drops every variant of its URL and its Location, on any route',
  async ({ serve }) => {
    const origin = await counting({ ...FRESH, vary: 'x-kind' })
    const writer = await upstream(({ headers }, response) =>
      response.writeHead(Number(headers['x-status']), { location: '/made' }).end(),
    )
    const gw = await serve({
      cache: true,
      routes: [{ match: { methods: 'PUT' }, proxy: writer.url }, { proxy: origin.url }],
    })
    const reads = ['/', withHeaders({ 'x-kind': 'b' }), '/made', '/other']
    const put = (status) => gw.call('/', { method: 'PUT', headers: { 'x-status': status } })
    expect(await texts(gw, ...reads)).toBe('1 2 3 4')
    await put(403)
    expect(await texts(gw, ...reads)).toBe('1 2 3 4')
    await put(201)
    expect(await texts(gw, ...reads)).toBe('5 6 7 4')
  },
)

const admin = { token: 'sesame' }
const purge = (gw, query, headers = { authorization: 'Bearer sesame' }) =>
  gw.call(`/_splitway/cache/purge?${new URLSearchParams(query)}`, { method: 'POST', headers })

contract('the management API purges a URL or a route', async ({ serve }) => {
  const origin = await counting()
  const gw = await serve({
    admin,
    cache: { key: { query: 'id' } },
    routes: [
      { name: 'shop', match: { path: '/shop/*' }, proxy: origin.url },
      { proxy: origin.url },
    ],
  })
  const reads = ['/shop/a?id=1', '/shop/a?id=2', '/news']
  expect(await texts(gw, ...reads)).toBe('1 2 3')
  expect((await purge(gw, { route: 'shop' }, {})).status).toBe(401)
  for (const query of [{}, { url: '/news' }, { route: 'shop', id: '1' }]) {
    expect((await purge(gw, query)).status).toBe(400)
  }
  expect(await purge(gw, { route: 'shp' })).toMatchObject({ status: 404, text: /"shop"/ })
  await purge(gw, { url: `${gw.url}/shop/%61?id=1&from=mail` })
  expect(await texts(gw, ...reads)).toBe('4 2 3')
  await purge(gw, { route: 'shop' })
  expect(await texts(gw, ...reads)).toBe('5 6 3')
})

contract('a call that a purge overtakes is not stored', async ({ serve }) => {
  for (const by of ['url', 'route']) {
    const { origin, release } = await heldUpstream(FRESH)
    const gw = await serve({ admin, routes: [{ name: 'all', cache: true, proxy: origin.url }] })
    const early = texts(gw, '/')
    await until(() => origin.seen.length === 1)
    await purge(gw, { [by]: by === 'url' ? gw.url : 'all' })
    release.open()
    expect([await early, await texts(gw, '/', '/')]).toEqual(['1', '2 2'])
  }
})

contract('a reload empties only the routes that it changes', async ({ serve }) => {
  const origin = await counting()
  const config = (path) => ({
    cache: true,
    routes: [{ match: { path: '/same' }, proxy: origin.url }, { proxy: { to: origin.url, path } }],
  })
  const gw = await serve(config('/v1'))
  expect(await texts(gw, '/same', '/', '/same', '/')).toBe('1 2 1 2')
  await gw.load(config('/v2'))
  expect(await texts(gw, '/same', '/')).toBe('1 3')
})

contract(
  'cache_size bounds the store, and what is in use stays',
  async ({ serve }) => {
    const origin = await upstream(answer(200, 'x'.repeat(20_000), FRESH))
    const gw = await serve({ cache_size: '400KB', routes: [{ cache: true, proxy: origin.url }] })
    for (let i = 0; i < 30; i++) await texts(gw, '/busy', `/${i}`)
    await texts(gw, '/29', '/0')
    const calls = (path) => origin.seen.filter(({ url }) => url === path).length
    expect(['/busy', '/29', '/0'].map(calls)).toEqual([1, 1, 2])
  },
  ['node', 'deno'],
)
