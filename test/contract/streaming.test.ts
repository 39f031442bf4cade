import { once } from 'node:events'
import http from 'node:http'
import { expect } from 'vitest'
import {
  begin,
  contract,
  deadUrl,
  gate,
  listen,
  sleep,
  until,
  upstream,
  whole,
} from '../support/index.ts'

const nextText = async (stream) => String((await once(stream, 'data'))[0])

async function expectNoErrorLogged(gw) {
  // Two round trips give the gateway time to notice what has happened, and to say so.
  for (const _ of [1, 2]) await gw.call('/', { method: 'HEAD' }).catch(() => {})
  expect(gw.stderr).not.toMatch(/^error: /m)
}

contract('headers and each event arrive at once', async ({ serve, runtime }) => {
  let events
  const origin = await upstream((_, response) => {
    events = response.writeHead(200, { 'content-type': 'text/event-stream' })
    events.flushHeaders()
  })
  const gw = await serve({ routes: [{ mirror: [(await upstream()).url], proxy: origin.url }] })
  const opening = gw.open('/', { headers: { 'accept-encoding': 'gzip' } })
  // workerd keeps the headers until there is a first byte to send with them.
  if (runtime !== 'workers') await opening
  await until(() => events)
  for (const event of ['data: 1\n\n', 'data: 2\n\n']) {
    events.write(event)
    expect(await nextText(await opening)).toBe(event)
  }
  ;(await opening).destroy()
})

contract('an upload reaches the upstream before it has ended', async ({ serve }) => {
  let received = ''
  const origin = await listen(
    http.createServer((request, response) => {
      request.on('data', (chunk) => (received += chunk)).on('end', () => response.end())
    }),
  )
  const gw = await serve({ routes: [{ mirror: [(await upstream()).url], proxy: origin.url }] })
  const request = begin(gw.port, '/', { method: 'POST' })
  request.write('first')
  await until(() => received === 'first')
  await once(request.end('last'), 'response')
  expect(received).toBe('firstlast')
})

/** Writes until the other side stops taking any more, and gives the megabytes that it took. */
async function flood(stream) {
  const block = Buffer.alloc(1 << 20)
  for (let sent = 0; sent < 300; sent++) {
    if (stream.write(block)) continue
    const isDrained = await Promise.race([once(stream, 'drain'), sleep(700)])
    if (!isDrained) return sent
  }
  return Number.POSITIVE_INFINITY
}

contract('a reader that stops holds the writer back, both ways', async ({ serve }) => {
  let download
  const origin = await listen(
    http.createServer((request, response) => {
      if (request.method === 'GET') download = flood(response)
    }),
  )
  const mirror = { targets: [origin.url], max_body: '1MB' }
  const gw = await serve({
    routes: [{ match: { methods: 'PUT' }, mirror, proxy: origin.url }, { proxy: origin.url }],
  })
  const response = await gw.open('/')
  const request = begin(gw.port, '/', { method: 'PUT' }).on('error', () => {})
  for (const megabytes of await Promise.all([download, flood(request)]))
    expect(megabytes).toBeLessThan(100)
  response.destroy()
  request.destroy()
})

contract('a client that leaves mid-body cancels the upstream', async ({ serve }) => {
  const origin = await upstream((record, response) => {
    const ticker = setInterval(
      () => (record.isClosed ? clearInterval(ticker) : response.write('x')),
      20,
    )
  })
  const response = await (await serve({ routes: [{ proxy: origin.url }] })).open('/')
  await nextText(response)
  response.destroy()
  await until(() => origin.seen[0].isClosed)
  expect(origin.seen).toHaveLength(1)
})

contract(
  'a client that leaves before the headers cancels the upstream',
  async ({ serve, runtime }) => {
    const release = gate()
    const origin = await upstream(async (record, response) => {
      await release.opened
      while (!record.isClosed) await sleep(20, response.write('x'))
    })
    const gw = await serve({ routes: [{ proxy: origin.url }] })
    const request = begin(gw.port, '/')
      .on('error', () => {})
      .end()
    await until(() => origin.seen.length)
    request.destroy()
    // workerd notices a plain close only when it has something to write.
    if (runtime === 'workers') release.open()
    await until(() => origin.seen[0].isClosed)
    expect([origin.seen.length, gw.stderr.includes('route #1')]).toEqual([1, false])
  },
)

contract('an upload that breaks off is not passed on as whole', async ({ serve }) => {
  let outcome
  let hasBegun = false
  const origin = await listen(
    http.createServer((request) => {
      request.on('data', () => (hasBegun = true)).on('error', () => {})
      request.on('close', () => (outcome = request.complete ? 'whole' : 'cut'))
    }),
  )
  const gw = await serve({ routes: [{ proxy: origin.url }] })
  const request = begin(gw.port, '/', { method: 'POST' }).on('error', () => {})
  request.write('half')
  await until(() => hasBegun)
  request.destroy()
  expect(await until(() => outcome)).toBe('cut')
})

contract('an upstream that dies mid-body breaks the reply', async ({ serve, runtime }) => {
  const die = gate()
  const origin = await upstream(async (_, response) => {
    // workerd ends a broken chunked reply cleanly, so only a declared length shows the cut.
    if (runtime === 'workers') response.setHeader('content-length', 8)
    response.write('half')
    await die.opened
    response.destroy()
  })
  const gw = await serve({ routes: [{ proxy: origin.url }] })
  const response = await gw.open('/')
  die.open()
  await expect(whole(response)).rejects.toThrow('aborted')
  await expectNoErrorLogged(gw)
})

contract('a client that leaves while its body is being held is no error', async ({ serve }) => {
  const gw = await serve({ routes: [{ match: { body: 'whole' }, respond: 'ok' }] })
  const headers = { expect: '100-continue', 'content-length': 9 }
  const request = begin(gw.port, '/', { method: 'POST', headers }).on('error', () => {})
  await once(request, 'continue')
  request.write('half')
  await gw.call('/')
  request.destroy()
  await expectNoErrorLogged(gw)
})

contract('a request tries at most 20 servers of a failing pool', async ({ serve }) => {
  const origin = await upstream((_, response) => response.destroy())
  const many = Array.from({ length: 50 }, (_, i) => ({ url: origin.url, path: `/${i}` }))
  const gw = await serve({ upstreams: { many }, routes: [{ proxy: 'many' }] })
  expect((await gw.call('/')).status).toBe(502)
  expect(new Set(origin.seen.map(({ url }) => url)).size).toBe(20)
})

contract('timeout covers the headers, and idle_timeout the gaps', async ({ serve }) => {
  const origin = await upstream(async ({ url }, response) => {
    if (url === '/mute') return
    response.writeHead(200, { 'content-length': 12 }).write('x')
    if (url === '/stall') return
    for (let i = 0; i < 11; i++) response.write(await sleep(130, 'x'))
    response.end()
  })
  const gw = await serve({
    routes: [{ proxy: { to: origin.url, timeout: '1s', idle_timeout: '1s' } }],
  })
  const [mute, stall, long] = await Promise.allSettled(
    ['/mute', '/stall', '/long'].map((path) => gw.call(path)),
  )
  expect([mute.value?.status, stall.status, long.value?.text]).toEqual([
    504,
    'rejected',
    'x'.repeat(12),
  ])
  await until(() => origin.seen.every(({ isClosed }) => isClosed))
})

contract(
  'time spent uploading is not time spent waiting',
  async ({ serve }) => {
    const origin = await upstream()
    const gw = await serve({ routes: [{ proxy: { to: origin.url, timeout: '1s' } }] })
    const request = begin(gw.port, '/', { method: 'POST' })
    const replied = once(request, 'response')
    for (let i = 0; i < 12; i++) await sleep(130, request.write('x'))
    request.end()
    expect((await replied)[0].statusCode).toBe(200)
  },
  ['node', 'deno'],
)

contract('an unreachable upstream is 502, and its address stays private', async ({ serve }) => {
  const to = await deadUrl()
  const gw = await serve({ routes: [{ name: 'shop', proxy: { to, name: 'main' } }] })
  for (const options of [{}, { body: 'x'.repeat(300_000) }]) {
    const { status, text } = await gw.call('/', options)
    expect([status, text.includes('127.0.0.1')]).toEqual([502, false])
  }
  await until(() => gw.stderr.includes('route shop, target main'))
})

contract('a POST whose connection drops is sent once', async ({ serve }) => {
  const origin = await upstream(({ method }, response) =>
    method === 'GET' ? response.end() : response.destroy(),
  )
  const gw = await serve({ routes: [{ proxy: origin.url }] })
  await gw.call('/warm')
  expect((await gw.call('/', { body: 'pay' })).status).toBe(502)
  expect(origin.seen.map(({ method }) => method)).toEqual(['GET', 'POST'])
})

contract('a body that nothing reads does not disturb the next request', async ({ serve }) => {
  const gw = await serve({
    routes: [{ match: { path: '/drop' }, respond: 403 }, { respond: 'next' }],
  })
  const agent = new http.Agent({ keepAlive: true, maxSockets: 1 })
  const request = begin(gw.port, '/drop', {
    method: 'POST',
    agent,
    headers: { 'content-length': 8 },
  })
  request.write('half')
  const [refusal] = await once(request, 'response')
  request.end('rest')
  expect((await whole(refusal)).status).toBe(403)
  expect((await gw.call('/', { agent })).text).toBe('next')
  agent.destroy()
})
