// What `npm start` runs: two versions of a small service, and examples/demo.yaml in front of them.
import { randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:net'
import { serve as serveFetch } from '@hono/node-server'
import echo from '../dist/echo.js'
import { serve } from '../dist/node.js'
import { CUSTOMER, price, sendCustomers, TRAFFIC_MINUTES } from './demo-shop.mjs'

/** The next version refuses a delivery's first two attempts, to show the retries. */
const ATTEMPT = 'x-splitway-attempt'

async function startService(name) {
  const fetch = (request) => {
    const { pathname } = new URL(request.url)
    const isRoutine = pathname === '/ping' || request.headers.get('user-agent') === CUSTOMER
    const isRefused = name === 'next' && ['1', '2'].includes(request.headers.get(ATTEMPT))
    const outcome = isRefused ? ', and answered 503' : ''
    if (!isRoutine) console.log(`  ${name} got ${request.method} ${pathname}${outcome}`)
    if (isRefused) return new Response('Not yet.\n', { status: 503 })
    const [, id] = /^\/prices\/(\d+)$/.exec(pathname) ?? []
    return id ? price(Number(id), name) : echo.fetch(request, { ECHO_NAME: name })
  }
  const server = serveFetch({ fetch, hostname: '127.0.0.1', port: 0, overrideGlobalObjects: false })
  await once(server, 'listening')
  return `http://127.0.0.1:${server.address().port}`
}

const isFree = (port) =>
  new Promise((resolve) => {
    const probe = createServer().on('error', () => resolve(false))
    probe.listen(port, '127.0.0.1', () => probe.close(() => resolve(true)))
  })

const env = {
  PORT: process.env.PORT ?? ((await isFree(8080)) ? '8080' : '0'),
  ADMIN_TOKEN: randomUUID(),
  CURRENT_URL: await startService('current'),
  NEXT_URL: await startService('next'),
}

try {
  const [url] = (await serve('examples/demo.yaml', { env: { ...process.env, ...env } })).urls
  console.log(`
Splitway is serving examples/demo.yaml. Its dashboard shows how the next version's prices differ,
with made-up traffic for ${TRAFFIC_MINUTES} minutes:

  ${url}/_splitway/#token=${env.ADMIN_TOKEN}

In another terminal, try:

  # Proxied to the current version, and mirrored to the next:
  curl ${url}/api/items/7
  # Fanned out to both:
  curl -i ${url}/hooks/github -d '{"action": "opened"}'
  # Redirected:
  curl -i ${url}/old/items
  # Stored, and delivered to both, though the next version refuses it twice:
  curl ${url}/events -d '{"order": 7}'

Each request of yours that reaches an upstream shows below. Ctrl-C stops.
`)
  void sendCustomers(`http://127.0.0.1:${new URL(url).port}`)
} catch (error) {
  console.error(error.message)
  process.exit(1)
}
