// The gateway, upstream and client that each trial is given.
import { once } from 'node:events'
import http from 'node:http'
import { Readable } from 'node:stream'
import { ALL_CORES, launch, scratchFile, serveCommand } from '../processes.mjs'
import { usage } from '../usage.mjs'

const BLOCK = Buffer.alloc(64 * 1024, 'words ')
const ROOMY = { maxHeaderSize: 2 ** 24 }

export const MB = 1024 * 1024

export const times = (count, make) => Array.from({ length: count }, (_, index) => make(index))

/** `size` bytes, which are never all in memory. */
export const streamOf = (size) => Readable.from(times(size / BLOCK.length, () => BLOCK))

export async function sizeOf(stream) {
  let size = 0
  for await (const chunk of stream) size += chunk.length
  return size
}

/** Says in headers what it got, and answers `/bytes/N` with that many. `/drop` gets no reply. */
export async function startOrigin() {
  const origin = { calls: 0 }
  const answer = async (request, response) => {
    const { url, rawHeaders } = request
    const got = await sizeOf(request)
    origin.calls++
    if (url.startsWith('/drop')) return response.destroy()
    response.writeHead(200, {
      'content-type': 'text/plain',
      'x-url': url.slice(0, 100),
      'x-bytes': got,
      'x-header-bytes': rawHeaders.join('').length,
    })
    streamOf(Number(/^\/bytes\/(\d+)/.exec(url)?.[1] ?? 0)).pipe(response)
  }
  const server = http.createServer(ROOMY, (request, response) =>
    answer(request, response).catch(() => response.destroy()),
  )
  server.maxHeadersCount = 0
  // Or a connection could close under a POST while the gateway is busy with its body.
  server.keepAliveTimeout = 0
  await once(server.listen({ port: 0, host: '127.0.0.1', backlog: 4096 }), 'listening')
  return Object.assign(origin, { url: `http://127.0.0.1:${server.address().port}` })
}

/** Resolves at the reply's headers. A `body` is a stream, and makes it a POST. */
async function open(url, { headers, body } = {}) {
  const request = http.request(url, { method: body ? 'POST' : 'GET', headers, agent: false })
  if (body) body.pipe(request)
  else request.end()
  const [response] = await once(request, 'response')
  // An early refusal breaks the rest of the upload.
  request.on('error', () => {})
  return response
}

/** Serves `config`, with `/alive` before its routes. */
export async function startGateway(runtime, config) {
  const routes = [{ match: { path: '/alive' }, respond: 'yes' }, ...config.routes]
  const file = scratchFile('tenfold.json', JSON.stringify({ ...config, routes }))
  const gateway = await launch(serveCommand(runtime, file), ALL_CORES)
  await gateway.announced()
  return {
    ...gateway,
    open: (path, options) => open(gateway.url + path, options),
    async call(path, options) {
      const response = await open(gateway.url + path, options)
      const { statusCode: status, headers } = response
      return { status, headers, size: await sizeOf(response) }
    },
  }
}

/** What each of `count` calls in a row costs the gateway, as text. */
export async function costOf({ pid }, count, call) {
  const before = usage(pid).cpuMs
  for (let index = 0; index < count; index++) await call(index)
  return `${((usage(pid).cpuMs - before) / count).toFixed(1)} ms of CPU a request`
}
