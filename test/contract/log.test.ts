import { Agent } from 'node:http'
import { gzipSync } from 'node:zlib'
import { expect } from 'vitest'
import { answer, begin, contract, deadUrl, gate, until, upstream, whole } from '../support/index.ts'

const linesOf = (gateway) => gateway.stdout.split('\n').slice(0, -1)
const recordsOf = (gateway) => linesOf(gateway).map((line) => JSON.parse(line))
const recordFor = (gateway, path) =>
  until(() => recordsOf(gateway).find((record) => record.path === path), `a line for ${path}`)

contract('every outcome is one JSON line, with no credential in it', async ({ serve }) => {
  const origin = await upstream(answer(201, 'made'))
  const gateway = await serve({
    log: true,
    routes: [
      { name: 'shop', match: { path: '/shop' }, proxy: origin.url },
      { match: { path: '/dead' }, proxy: await deadUrl() },
    ],
  })
  await gateway.call('/shop?q=1&access_token=hush', { headers: { authorization: 'Bearer hush' } })
  await gateway.call('/dead')
  await gateway.call('/none', { method: 'HEAD' })
  expect(await recordFor(gateway, '/shop')).toEqual({
    time: expect.stringMatching(/^\d{4}-.*Z$/),
    ip: '127.0.0.1',
    method: 'GET',
    host: '127.0.0.1',
    path: '/shop',
    query: 'q=1&access_token=[redacted]',
    route: 'shop',
    status: 201,
    bytes: 4,
    ms: expect.any(Number),
    headers_ms: expect.any(Number),
  })
  expect(await recordFor(gateway, '/dead')).toMatchObject({ status: 502, error: /upstream/ })
  expect(await recordFor(gateway, '/none')).toMatchObject({ status: 404, bytes: 0 })
  expect(recordsOf(gateway)).toHaveLength(3)
})

contract('captures are redacted and capped, and the traffic is untouched', async ({ serve }) => {
  const packed = gzipSync(`{"token":"hush","pad":"${'x'.repeat(5000)}"}`)
  const origin = await upstream(
    answer(200, packed, { 'content-encoding': 'gzip', 'set-cookie': 'a=hush' }),
  )
  const capture = {
    request_headers: ['X-Api-Key'],
    response_headers: true,
    request_body: true,
    response_body: true,
  }
  const gateway = await serve({
    log: { capture, redact: 'card', max_body: '100B', omit: 'ip', labels: { zone: 'a' } },
    request_headers: { set: { 'x-api-key': 'hush' } },
    routes: [{ proxy: origin.url }],
  })
  const body = '{"user":{"Password":"hush","card":{"n":"hush"}},"n":1}'
  const reply = await gateway.call('/', { body, headers: { 'x-api-key': 'asked-for' } })
  expect([origin.seen[0].text, reply.body]).toEqual([body, packed])
  const record = await recordFor(gateway, '/')
  expect(record).toMatchObject({
    labels: { zone: 'a' },
    request_headers: { 'X-Api-Key': 'asked-for' },
    request_body: '{"user":{"Password":"[redacted]","card":"[redacted]"},"n":1}',
    response_headers: { 'set-cookie': '[redacted]', 'content-encoding': 'gzip' },
    response_body: `{"token":"[redacted]","pad":"${'x'.repeat(77)}`,
    response_body_truncated: true,
  })
  expect(record.ip).toBeUndefined()
  expect(gateway.stdout).not.toContain('hush')
})

contract(
  "the config's own secrets are redacted, even where the cap cuts one",
  async ({ serve }) => {
    const token = 'hush-hush-hush'
    const log = { capture: { request_body: true }, max_body: '10B' }
    const gateway = await serve({ admin: { token }, log, routes: [{ respond: 'ok' }] })
    await gateway.call(`/hooks/${token}`, { body: `a ${token}` })
    expect((await recordFor(gateway, '/hooks/[redacted]')).request_body).toBe('a [redacted]')
  },
)

contract('the first rule that holds decides, and none refuses a request', async ({ serve }) => {
  const origin = await upstream(({ url }, response) => {
    response.writeHead(url === '/failed' ? 503 : 200, { 'x-url': url })
    response.end(url === '/soft' ? '{"ok":false}' : '{"ok":true}')
  })
  const gateway = await serve({
    max_inspect: '1KB',
    log: [
      { match: { path: '/skipped' }, skip: true },
      { match: { path: '/unsampled' }, percent: 0 },
      { name: 'order', match: { when: '.body.total > 9' }, capture: { request_body: true } },
      { name: 'failed', response: { error: false, not: { statuses: ['2xx', 403] } } },
      { name: 'soft', response: { when: '.body.ok == false' } },
      { name: 'header', response: { headers: { 'x-url': '^/last' }, body: 'true' } },
    ],
    routes: [
      { match: { path: '/blocked' }, respond: 403 },
      { match: { path: '/quiet' }, log: false, respond: 500 },
      { proxy: origin.url },
    ],
  })
  const order = { body: '{"total":10}' }
  for (const path of ['/skipped', '/unsampled', '/blocked']) await gateway.call(path, order)
  await gateway.call('/small', { body: '{"total":1}' })
  expect((await gateway.call('/padded', { body: ' '.repeat(5000) })).status).toBe(200)
  for (const path of ['/quiet', '/failed', '/soft', '/last']) await gateway.call(path)
  await recordFor(gateway, '/last')
  expect(recordsOf(gateway).map(({ path, rule }) => `${path} ${rule}`)).toEqual([
    '/blocked order',
    '/padded order',
    '/failed failed',
    '/soft soft',
    '/last header',
  ])
  expect(recordsOf(gateway)[0].request_body).toBe(order.body)
})

contract('a logged stream flows, and is logged when it ends', async ({ serve }) => {
  const end = gate()
  const origin = await upstream(async (_, response) => {
    response.writeHead(200, { 'content-type': 'text/event-stream' }).write('one\n')
    await end.opened
    response.end('two\n')
  })
  const log = [{ response: { body: 'two' }, capture: { response_body: true } }]
  const gateway = await serve({ log, routes: [{ proxy: origin.url }] })
  const response = await gateway.open('/events')
  await until(() => response.readableLength > 0, 'the first event')
  end.open()
  expect((await whole(response)).text).toBe('one\ntwo\n')
  expect(await recordFor(gateway, '/events')).toMatchObject({ response_body: 'one\ntwo\n' })
})

contract(
  'a client that leaves is told from an upstream that breaks',
  async ({ runtime, serve }) => {
    const [left, breakOff] = [gate(), gate()]
    const origin = await upstream(async ({ url }, response) => {
      if (url === '/before') await left.opened
      const timer = setInterval(() => response.write('tick'), 20)
      response.on('close', () => clearInterval(timer))
      if (url === '/broken') await breakOff.opened.then(() => response.destroy())
    })
    const gateway = await serve({ log: true, routes: [{ proxy: origin.url }] })

    const request = begin(gateway.port, '/before').on('error', () => {})
    request.end()
    await until(() => origin.seen.length === 1)
    request.socket.resetAndDestroy()
    // Local workerd notices only when it has something to send.
    if (runtime === 'workers') left.open()
    expect(await recordFor(gateway, '/before')).toMatchObject({
      status: runtime === 'workers' ? 200 : 499,
      aborted: true,
    })

    ;(await gateway.open('/during')).destroy()
    expect(await recordFor(gateway, '/during')).toMatchObject({ status: 200, aborted: true })

    ;(await gateway.open('/broken')).on('error', () => {}).resume()
    breakOff.open()
    const broken = await recordFor(gateway, '/broken')
    expect([broken.aborted, broken.error]).toEqual([undefined, expect.stringMatching(/upstream/)])
  },
)

contract(
  "each target's outcome is logged, with an id that the targets get too",
  async ({ serve }) => {
    const late = gate()
    const primary = await upstream()
    const shadow = await upstream((_, response) => late.opened.then(() => answer(500)(_, response)))
    const gateway = await serve({
      log: { capture: { targets: true }, request_id: true },
      routes: [
        { mirror: [{ name: 'next', to: shadow.url }], proxy: { name: 'now', to: primary.url } },
      ],
    })
    const id = (await gateway.call('/')).headers['x-request-id']
    late.open()
    const record = await recordFor(gateway, '/')
    expect([record.id, primary.seen[0].headers['x-request-id']]).toEqual([id, id])
    expect(id).toHaveLength(36)
    expect(record.targets.map(({ name, status }) => `${name} ${status}`).sort()).toEqual([
      'next 500',
      'now 200',
    ])
    await gateway.call('/kept', { headers: { 'x-request-id': 'abc-1' } })
    expect((await recordFor(gateway, '/kept')).id).toBe('abc-1')
  },
)

contract("in every format, a client's text stays inside its field", async ({ serve }) => {
  const template = '${time.year} ${route.name} ${request.body} ${request.headers.x-none:-none}'
  const gateway = await serve({
    routes: [
      { match: { path: '/c' }, log: { format: 'combined' }, respond: 'ok' },
      { match: { path: '/s' }, log: { format: 'short' }, respond: 'ok' },
      { name: 't', log: { template }, respond: 'ok' },
    ],
  })
  await gateway.call('/c?key=hush', { headers: { 'user-agent': 'a" "b' } })
  await gateway.call('/s')
  await gateway.call('/t', { body: 'a\nb\u001b[0m' })
  await until(() => linesOf(gateway).length === 3)
  expect(linesOf(gateway)).toEqual([
    expect.stringMatching(
      /^127\.0\.0\.1 - - \[\d\d\/\w{3}\/\d{4}(:\d\d){3} \+0000\] "GET \/c\?key=\[redacted\] HTTP\/1\.1" 200 2 "-" "a\\" \\"b"$/,
    ),
    expect.stringMatching(/^[\d:.]{12} {2}200 {2}GET \/s {2}\d+ms 2B {2}#2$/),
    expect.stringMatching(/^\d{4} t a\\nb\\u001b\[0m none$/),
  ])
})

contract('a request can be logged before its reply, as a wrapped record', async ({ serve }) => {
  const reply = gate()
  const origin = await upstream((_, response) => reply.opened.then(() => response.end()))
  const rule = { omit: 'path', labels: { timeout_ms: 500 }, capture: { request_body: true } }
  const gateway = await serve({
    compat: { wrapped_log_records: 'tool' },
    log: { omit: 'ms' },
    routes: [{ log: { write_at: 'request', rules: rule }, proxy: origin.url }],
  })
  const replied = gateway.call('/a', { body: 'hello' })
  await until(() => linesOf(gateway).length === 1)
  reply.open()
  await replied
  await until(() => linesOf(gateway).length === 2)
  const timestamp = expect.any(String)
  expect(recordsOf(gateway).map(({ fields }) => JSON.parse(fields.message))).toEqual([
    { type: 'request', timestamp, timeout_ms: 500, method: 'POST', duration_ms: 0, body: 'hello' },
    { type: 'response', timestamp, request_method: 'POST', request_path: '/a', status_code: 200 },
  ])
})

contract('log: false silences one request, not its connection', async ({ serve }) => {
  const routes = [{ match: { path: '/quiet' }, log: false, respond: 204 }, { respond: 204 }]
  const gw = await serve({ log: true, routes })
  const agent = new Agent({ keepAlive: true, maxSockets: 1 })
  for (const path of ['/quiet', '/quiet', '/loud']) await gw.call(path, { agent })
  await until(() => gw.stdout.includes('/loud'))
  expect(gw.stdout).not.toContain('/quiet')
  agent.destroy()
})
