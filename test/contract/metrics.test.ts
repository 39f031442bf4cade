import { expect } from 'vitest'
import { answer, contract, deadUrl, gate, until, upstream } from '../support/index.ts'

const admin = { token: 'a-long-admin-token' }
const asAdmin = { headers: { authorization: `Bearer ${admin.token}` } }

/** From `name{labels}`, less the `splitway_`, to its value. */
async function scrape(gateway, path = '/_splitway/metrics') {
  const lines = (await gateway.call(path, asAdmin)).text.matchAll(/^(?:splitway_)?(\w.*) (\S+)$/gm)
  return Object.fromEntries(Array.from(lines, ([, series, value]) => [series, Number(value)]))
}

const overview = async (gateway) =>
  JSON.parse((await gateway.call('/_splitway/routes', asAdmin)).text)

contract('requests and calls are counted by route, target and status', async ({ serve }) => {
  const origin = await upstream((request, response) =>
    response.writeHead(Number(request.url.split('/')[2])).end(),
  )
  const retry = { attempts: 2, delay: 0 }
  const gateway = await serve({
    admin,
    routes: [
      { name: 'shop', match: { path: '/shop/*' }, proxy: { name: 'a', to: origin.url, retry } },
      { name: 'dead', match: { path: '/dead' }, proxy: { name: 'b', to: await deadUrl() } },
    ],
  })
  for (const path of ['/shop/200', '/shop/200', '/shop/503', '/dead', '/nowhere']) {
    await gateway.call(path)
  }
  await gateway.call('/shop/200', { headers: { 'x-splitway-hops': '5' } })
  await scrape(gateway)
  const metrics = await scrape(gateway)
  expect(Object.entries(metrics).filter(([name]) => name.startsWith('requests_'))).toEqual([
    ['requests_total{route="shop",status="200"}', 2],
    ['requests_total{route="shop",status="503"}', 1],
    ['requests_total{route="dead",status="502"}', 1],
    ['requests_total{route="[unmatched]",status="404"}', 1],
    ['requests_total{route="[unmatched]",status="508"}', 1],
  ])
  expect(metrics).toMatchObject({
    'request_duration_seconds_count{route="shop"}': 3,
    'request_duration_seconds_bucket{route="shop",le="+Inf"}': 3,
    'target_requests_total{route="shop",target="a",status="503"}': 1,
    'target_duration_seconds_count{route="dead",target="b"}': 1,
    'retries_total{route="shop",target="a"}': 1,
  })
  expect(Object.keys(metrics).join()).toMatch(/route="dead",target="b",status="(connect|broken)"/)
})

contract('reloads are counted, and totals outlive them', async ({ serve }) => {
  const config = { admin, routes: [{ name: 'kept', respond: 'ok' }] }
  const gateway = await serve(config)
  await gateway.call('/')
  const count = async (result) =>
    (await scrape(gateway))[`config_reloads_total{result="${result}"}`]
  const [successes, failures] = [await count('success'), await count('failure')]
  await expect(gateway.load('{ not json')).rejects.toThrow()
  await until(async () => (await count('failure')) > failures)
  await gateway.load({ ...config, timezone: 'Europe/Paris' })
  await until(async () => (await count('success')) > successes)
  await gateway.call('/')
  expect((await scrape(gateway))['requests_total{route="kept",status="200"}']).toBe(2)
})

contract('nothing is measured while nothing can read it', async ({ serve }) => {
  const routes = [{ name: 'quiet', proxy: (await upstream()).url }]
  const gateway = await serve({ routes })
  await gateway.call('/')
  await gateway.load({ admin, routes })
  expect(Object.keys(await scrape(gateway)).join()).not.toContain('quiet')
})

contract('routes and gauges show live health', async ({ serve }) => {
  const held = gate()
  const [good, sick, slow] = [
    await upstream(),
    await upstream(answer(500)),
    await upstream((_, response) => held.opened.then(() => response.end())),
  ]
  const gateway = await serve({
    admin,
    upstreams: { pool: { servers: [good.url, sick.url], health: { path: '/', failures: 1 } } },
    routes: [
      {
        mount: '/api',
        mirror: [{ name: 'copy', to: good.url }],
        routes: [{ name: 'pooled', match: { path: '/a' }, max_body: '1MB', proxy: 'pool' }],
      },
      { match: { path: '/b' }, proxy: { name: 'sick', to: sick.url, breaker: { failures: 1 } } },
      { name: 'narrow', proxy: { name: 'slow', to: slow.url, max_concurrent: 1 } },
    ],
  })
  await gateway.call('/api/a')
  await gateway.call('/b')
  const waiting = [gateway.call('/c'), gateway.call('/c')]
  await until(async () => (await overview(gateway)).routes[2].targets[0].concurrency.queued === 1)
  await until(async () => (await overview(gateway)).upstreams[0].servers[1].state === 'down')

  const { routes, upstreams } = await overview(gateway)
  expect(routes[0]).toMatchObject({
    name: 'pooled',
    match: [{ mount: '/api' }, { path: '/a' }],
    policies: ['max_body', 'mirror'],
    action: 'proxy',
    targets: [
      { role: 'proxy', upstream: 'pool' },
      { role: 'mirror', name: 'copy' },
    ],
  })
  expect(routes[1].targets).toEqual([
    { name: 'sick', role: 'proxy', last_status: 500, breaker: 'open' },
  ])
  expect(upstreams[0].servers[0]).toMatchObject({ name: good.authority, state: 'up' })
  expect(await scrape(gateway)).toMatchObject({
    [`upstream_server_up{upstream="pool",server="${good.authority}"}`]: 1,
    [`upstream_server_up{upstream="pool",server="${sick.authority}"}`]: 0,
    'breaker_state{route="#2",target="sick",state="open"}': 1,
    'breaker_state{route="#2",target="sick",state="closed"}': 0,
    'concurrency_queued{route="narrow",target="slow"}': 1,
  })
  held.open()
  await Promise.all(waiting)
})

contract('a client that leaves a measured stream still ends it', async ({ serve }) => {
  const origin = await upstream((_, response) => {
    const timer = setInterval(() => response.write('data: tick\n\n'), 20)
    response.on('close', () => clearInterval(timer))
  })
  const gateway = await serve({ admin, routes: [{ name: 'events', proxy: origin.url }] })
  const response = await gateway.open('/')
  expect((await scrape(gateway))['requests_total{route="events",status="200"}']).toBe(1)
  response.destroy()
  await until(() => origin.seen[0].isClosed)
})

contract('routes and metrics show no secret', async ({ serve }) => {
  const origin = await upstream()
  const config = {
    admin,
    upstreams: { pool: ['${env.ORIGIN}'] },
    routes: [
      { match: { headers: { 'x-api-key': 'hush-1' } }, proxy: 'pool' },
      { name: 'for-${env.A}', mirror: '${env.ORIGIN}', proxy: { name: '${env.A}', to: 'pool' } },
    ],
  }
  const gateway = await serve(config, { env: { A: 'hush-2', ORIGIN: origin.url } })
  await gateway.call('/hush-3')
  for (const page of ['routes', 'metrics']) {
    const { text } = await gateway.call(`/_splitway/${page}`, asAdmin)
    expect(text).toContain('for-[redacted]')
    expect(text).not.toMatch(/hush|long-admin/)
    expect(text).not.toContain(origin.authority)
  }
})

contract("a route can show metrics, with reproxy's names too", async ({ serve }) => {
  const routes = [
    { match: { path: '/m' }, manage: { endpoint: 'metrics', public: true } },
    { name: '^/x/(.*)', match: { path: '/x/*' }, respond: 201 },
  ]
  const gateway = await serve({ compat: { reproxy_metrics: 'path' }, routes })
  await gateway.call('/x/1?q', { headers: { host: 'a.example' } })
  await gateway.load({ compat: { reproxy_metrics: 'route' }, routes })
  await gateway.call('/x/2', { headers: { host: 'a.example' } })
  expect(await scrape(gateway, '/m')).toMatchObject({
    'http_requests_total{server="a.example"}': 2,
    'response_status{status="201"}': 2,
    'http_response_time_seconds_count{path="/x/1"}': 1,
    'http_response_time_seconds_bucket{path="^/x/(.*)",le="5"}': 1,
  })
})

contract('trace context and a request id reach every target', async ({ serve }) => {
  const [primary, copy] = [await upstream(), await upstream()]
  const routes = [{ mirror: copy.url, proxy: primary.url }]
  const traceId = '0123456789abcdef'.repeat(2)
  const context = { traceparent: `00-${traceId}-1122334455667788-00`, tracestate: 'a=1,b=2' }
  const gateway = await serve({ admin, routes })
  const received = async (headers) => {
    await gateway.call('/', { headers })
    await until(() => copy.seen.length === primary.seen.length)
    const [first, second] = [primary, copy].map(({ seen }) => {
      const { traceparent, tracestate, 'x-request-id': id } = seen.at(-1).headers
      return { traceparent, tracestate, id }
    })
    expect(second).toEqual(first)
    return first
  }
  expect(await received({})).toEqual({})
  expect(await received({ ...context, 'x-request-id': 'r1' })).toEqual({ ...context, id: 'r1' })

  await gateway.load({ log: { trace_context: true, request_id: true }, routes })
  expect(await received(context)).toEqual({ ...context, id: expect.any(String) })
  await until(() => gateway.stdout.includes(`"trace_id":"${traceId}"`))
  expect(await received({ ...context, traceparent: 'garbled' })).toEqual({
    traceparent: expect.stringMatching(/^00-[\da-f]{32}-[\da-f]{16}-01$/),
    id: expect.any(String),
  })
})

contract('the dashboard page needs no token, and loads nothing from outside', async ({ serve }) => {
  const gateway = await serve({ admin, routes: [{ name: 'private-name', respond: 'ok' }] })
  for (const path of ['/_splitway', '/_splitway/']) {
    const { status, headers, text } = await gateway.call(path)
    expect([status, headers['content-type']]).toEqual([200, 'text/html; charset=UTF-8'])
    expect(headers['content-security-policy']).toMatch(/^default-src 'none'; script-src 'sha256-/)
    expect(text).not.toMatch(/private-name|(src|href)="(?!#|data:)/)
  }
  expect((await gateway.call('/_splitway/', { body: 'x' })).status).toBe(401)
})
