// workerd on its own socket. It runs one of the relays below for a URL, or Splitway for a config file.
import { readFileSync } from 'node:fs'
import { Miniflare } from 'miniflare'

const [port, subject, kind] = process.argv.slice(2)

const RELAYS = {
  // The least that relays a request.
  bare: `export default {
    fetch(request) {
      const { pathname, search } = new URL(request.url)
      return fetch(${JSON.stringify(subject)} + pathname + search, request)
    },
  }`,
  // The least that does what Splitway does by default: forwarded headers, and a timeout.
  careful: `export default {
    async fetch(request) {
      const { protocol, host, port, pathname, search } = new URL(request.url)
      const headers = Object.fromEntries(request.headers)
      delete headers.host
      headers['x-forwarded-host'] = host
      headers['x-forwarded-proto'] = protocol.slice(0, -1)
      headers['x-forwarded-port'] = port
      const controller = new AbortController()
      const timer = setTimeout(() => controller.abort(), 60_000)
      const { method, body } = request
      const init = { method, headers, body, redirect: 'manual', signal: controller.signal }
      const response = await fetch(${JSON.stringify(subject)} + pathname + search, init)
      clearTimeout(timer)
      return response
    },
  }`,
}

const contents =
  RELAYS[kind] ?? readFileSync(new URL('../../dist/local-worker.js', import.meta.url), 'utf8')
const miniflare = new Miniflare({
  modules: [{ type: 'ESModule', path: 'worker.js', contents }],
  compatibilityDate: '2026-04-26',
  compatibilityFlags: ['enable_request_signal'],
  cf: false,
  kvNamespaces: ['CONFIG'],
  unsafeDirectSockets: [{ host: '127.0.0.1', port: Number(port) }],
})
if (!kind) {
  const config = JSON.parse(readFileSync(subject, 'utf8'))
  await (await miniflare.getKVNamespace('CONFIG')).put(
    'config',
    JSON.stringify({ format: 1, config }),
  )
  await miniflare.dispatchFetch('http://localhost/', {
    headers: { 'mf-splitway-control': 'reload' },
  })
}
