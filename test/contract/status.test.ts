// The checks that need only HTTP, and how checks are run.
import { expect } from 'vitest'
import { answer, contract, deadUrl, gate, until, upstream } from '../support/index.ts'
import { documentFrom, failed, servicesFrom, statusConfig } from '../support/status.ts'

const byPath = (replies) => (request, response) => replies[request.url](request, response)

const stubStatus = (handled) =>
  `Active connections: 2 \nserver accepts handled requests\n 31 ${handled} 90 \nReading: 0 Writing: 1 Waiting: 1 \n`

contract('an http check gives the status, and an object or the text', async ({ serve }) => {
  const deep = `{"a":${'['.repeat(100_000)}${']'.repeat(100_000)}}`
  const replies = {
    '/object': answer(200, '{"up":true}'),
    '/array': answer(503, '[1]'),
    '/blank': answer(200, '{}'),
    '/moved': answer(302, '', { location: '/object' }),
    '/loop': answer(302, '', { location: '/loop' }),
    '/large': answer(200, 'x'.repeat(2 ** 20 + 1)),
    '/deep': answer(200, deep),
  }
  const { url } = await upstream(byPath(replies))
  const urls = Object.keys(replies).map((path) => [path.slice(1), url + path])
  const gateway = await serve(statusConfig({ ...Object.fromEntries(urls), gone: await deadUrl() }))
  const { status, headers, text } = await gateway.call('/')
  expect([status, headers['cache-control']]).toEqual([200, 'no-store'])
  const { services, ...rest } = JSON.parse(text)
  expect(rest).toEqual({})
  expect(services.object).toEqual({ ...failed('object'), status_code: 200, body: { up: true } })
  expect(services.array).toMatchObject({ status_code: 503, body: { text: '[1]' } })
  expect(services.blank).toEqual({ ...failed('blank'), status_code: 200 })
  expect(services.moved.body).toEqual({ up: true })
  expect(services.large.body.text.length).toBe(2 ** 20)
  expect(services.deep.status_code).toBe(200)
  expect([services.loop, services.gone]).toEqual([failed('loop'), failed('gone')])
})

contract('credentials are sent, and are not shown even if they come back', async ({ serve }) => {
  const echo = await upstream(({ url, headers }, response) =>
    response.end(JSON.stringify({ url, headers })),
  )
  const http = {
    url: `http://ann:hunter%402@${echo.authority}/?token=query-secret`,
    headers: { 'x-api-key': 'header-secret', 'x-plain': 'visible' },
  }
  const gone = `${(await deadUrl()).replace('//', '//ann:other-secret@')}/?key=other-secret`
  const gateway = await serve(statusConfig({ echo: { http }, lost: gone }))
  const { text } = await gateway.call('/')
  const login = btoa('ann:hunter@2')
  expect(echo.seen[0].headers.authorization).toBe(`Basic ${login}`)
  await until(() => gateway.stderr.includes('the check "lost" failed'))
  expect(text).toContain('visible')
  expect(text + gateway.stderr).not.toMatch(new RegExp(`hunter|-secret|${login}`))
})

contract('a secret is found in a key, and under any header name', async ({ serve }) => {
  const echo = await upstream(({ headers }, response) =>
    response.end(JSON.stringify({ [headers['x-api-key']]: headers['x-tenant'] })),
  )
  const headers = { 'x-api-key': 'header-secret', 'x-tenant': '${env.STATUS_TENANT}' }
  const config = statusConfig({ echo: { http: { url: echo.url, headers } } })
  const found = await servicesFrom(await serve(config, { env: { STATUS_TENANT: 'env-secret' } }))
  expect(found.echo.body).toEqual({ '[redacted]': '[redacted]' })
})

contract('a chosen Host does not follow a redirect elsewhere', async ({ runtime, serve }) => {
  const other = await upstream()
  const first = await upstream(answer(302, '', { location: other.url }))
  const headers = runtime === 'workers' ? {} : { host: 'inner.test' }
  await servicesFrom(await serve(statusConfig({ moved: { http: { url: first.url, headers } } })))
  expect(other.seen[0].headers.host).toBe(other.authority)
})

contract("a rabbitmq check's `user` gives way to the one in its URL", async ({ serve }) => {
  const broker = await upstream(answer(200, '{}'))
  const rabbitmq = { url: `http://ann:first@${broker.authority}`, user: 'bo', queue: 'jobs' }
  await servicesFrom(await serve(statusConfig({ jobs: { rabbitmq } })))
  expect(broker.seen[0].headers.authorization).toBe(`Basic ${btoa('ann:first')}`)
})

contract('the timeout covers the body, and closes the connection', async ({ runtime, serve }) => {
  const stalled = await upstream((_, response) => response.write('begun'))
  const quick = await upstream()
  const services = { stalled: { http: stalled.url, timeout: '500ms' }, quick: quick.url }
  const found = await servicesFrom(await serve(statusConfig(services, { max_concurrent: 1 })))
  expect([found.stalled, found.quick.status_code]).toEqual([failed('stalled'), 200])
  if (runtime !== 'workers') await until(() => stalled.seen.every(({ isClosed }) => isClosed))
})

contract('checks run together, up to the limit', async ({ serve }) => {
  const held = gate()
  let [open, most] = [0, 0]
  const origin = await upstream(async (_, response) => {
    most = Math.max(most, ++open)
    await held.opened
    open--
    response.end()
  })
  const services = Object.fromEntries([...'abcde'].map((name) => [name, origin.url]))
  const asked = servicesFrom(await serve(statusConfig(services, { max_concurrent: 2 })))
  await until(() => open === 2)
  held.open()
  expect([Object.keys(await asked).join(''), most]).toEqual(['abcde', 2])
})

contract(
  'requests that overlap share a report, and only so many may wait',
  async ({ serve }) => {
    const held = gate()
    const origin = await upstream((_, response) => held.opened.then(() => response.end()))
    const gateway = await serve(statusConfig({ slow: origin.url }, { queue: 2 }))
    const calls = [1, 2, 3].map(() => gateway.call('/').then(({ status }) => status))
    expect(await Promise.race(calls)).toBe(503)
    held.open()
    expect((await Promise.all(calls)).sort()).toEqual([200, 200, 503])
    expect(origin.seen.length).toBe(1)
    expect([(await gateway.call('/')).status, origin.seen.length]).toEqual([200, 2])
  },
  ['node', 'deno'],
)

contract('nginx: each service has its own change, and a later URL is tried', async ({ serve }) => {
  let handled = 30
  const { url } = await upstream(
    byPath({
      '/a': (_, response) => response.end(stubStatus(handled)),
      '/b': answer(200, stubStatus(7)),
      '/denied': answer(403, 'no'),
      '/other': answer(200, '<html>'),
    }),
  )
  const gateway = await serve(
    statusConfig({
      a: { nginx: { url: [await deadUrl(), `${url}/a`] } },
      b: { nginx: `${url}/b` },
      denied: { nginx: { url: [`${url}/denied`, `${url}/a`] } },
      other: { nginx: `${url}/other` },
    }),
  )
  const first = await servicesFrom(gateway)
  expect(first.a.body).toEqual({
    ...{ active_connections: 2, accepts: 31, handled: 30, requests: 90 },
    ...{ reading: 0, writing: 1, waiting: 1, change_handled: 30 },
  })
  expect(first.denied).toEqual({ ...failed('denied'), status_code: 403 })
  expect(first.other).toEqual(failed('other'))
  handled = 35
  const { a, b } = await servicesFrom(gateway)
  expect([a.body.change_handled, b.body.change_handled]).toEqual([5, 0])
})

contract("rabbitmq gives a queue's figures, with 0 for absent ones", async ({ serve }) => {
  const queue = {
    ...{ name: 'a b', vhost: '/', state: 'running', messages: 4, messages_details: { rate: 0.5 } },
    message_stats: { publish: 9, publish_details: { rate: 1.5 } },
    backing_queue_status: { avg_ingress_rate: 2.5, avg_egress_rate: 3.5 },
  }
  const { url, seen } = await upstream(
    byPath({
      '/api/queues/%2F/a%20b': answer(200, JSON.stringify(queue)),
      '/api/queues/v/none': answer(404, '{}'),
    }),
  )
  const services = {
    jobs: { rabbitmq: { url, user: 'ann', password: 'p@ss', queue: 'a b' } },
    none: { rabbitmq: { url, vhost: 'v', queue: 'none' } },
  }
  const { jobs, none } = await servicesFrom(
    await serve(statusConfig(services, { max_concurrent: 1 })),
  )
  expect(seen[0].headers.authorization).toBe(`Basic ${btoa('ann:p@ss')}`)
  expect(jobs.body).toEqual({
    ...{ name: 'a b', vhost: '/', state: 'running', consumers: 0, publish: 9, publish_rate: 1.5 },
    ...{ messages: 4, messages_delta: 4, messages_rate: 0.5, messages_unacknowledged: 0 },
    ...{ messages_ready: 0, messages_ready_ram: 0, avg_ingress_rate: 2.5, avg_egress_rate: 3.5 },
  })
  expect(none).toEqual(failed('none'))
})

contract('the actuator is down if any component is', async ({ serve }) => {
  const { url } = await upstream(byPath({ '/up': answer(200, 'fine'), '/down': answer(404) }))
  const services = { 'my app': `${url}/up`, down: `${url}/down` }
  const gateway = await serve(statusConfig(services, { actuator: '/manage' }))
  const statusAt = async (path) => (await gateway.call(`/manage${path}`)).status
  expect((await documentFrom(gateway, '/manage'))._links.health).toEqual({ href: '/manage/health' })
  const details = { status_code: 200, response_time: expect.any(Number), body: { text: 'fine' } }
  expect(await documentFrom(gateway, '/manage/health')).toEqual({
    status: 'DOWN',
    components: {
      'service:my app': { status: 'UP', details },
      'service:down': { status: 'DOWN', details: expect.objectContaining({ status_code: 404 }) },
    },
  })
  const paths = ['', '/service:my%20app', '/service:down', '/constructor']
  const statuses = await Promise.all(paths.map((path) => statusAt(`/health${path}`)))
  expect(statuses).toEqual([503, 200, 503, 404])
  expect(await documentFrom(gateway, '/manager')).toHaveProperty('services')
})
