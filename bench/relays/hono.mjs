import { serve } from '@hono/node-server'
import { Hono } from 'hono'
import { proxy } from 'hono/proxy'

const [port, upstream] = process.argv.slice(2)

const app = new Hono().all('*', ({ req }) => {
  const { pathname, search } = new URL(req.url)
  return proxy(upstream + pathname + search, { raw: req.raw })
})
serve({ fetch: app.fetch, port: Number(port), hostname: '127.0.0.1' })
