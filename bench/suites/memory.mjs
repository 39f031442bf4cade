// How much memory a 1 GB transfer adds, each way, with the receiver the slower side.
import { once } from 'node:events'
import http from 'node:http'
import { Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { setTimeout as sleep } from 'node:timers/promises'
import { launch } from '../processes.mjs'
import { splitway } from '../servers.mjs'
import { processTree, residentMb } from '../usage.mjs'

const GIGABYTE = 1024 ** 3
const block = Buffer.alloc(64 * 1024, 'x')

const source = (size) => Readable.from(Array(size / block.length).fill(block))

/** Counts a stream's bytes, after a pause in which an unbounded buffer would fill. */
async function sink(stream) {
  await sleep(1500)
  let size = 0
  for await (const chunk of stream) size += chunk.length
  return size
}

async function transfer(url, method, size) {
  const request = http.request(`${url}/${size}`, {
    method,
    headers: method === 'PUT' ? { 'content-length': size } : {},
  })
  const replied = once(request, 'response')
  if (method === 'PUT') await pipeline(source(size), request)
  else request.end()
  const [response] = await replied
  const received =
    method === 'PUT' ? Number((await response.toArray()).join('')) : await sink(response)
  if (received !== size) throw new Error(`${method} moved ${received} of ${size} bytes`)
}

export async function run([only]) {
  const origin = http.createServer(async (request, response) => {
    if (request.method === 'PUT') response.end(`${await sink(request)}`)
    else source(Number(request.url.slice(1))).pipe(response)
  })
  await once(origin.listen(0, '127.0.0.1'), 'listening')
  const config = { routes: [{ proxy: `http://127.0.0.1:${origin.address().port}` }] }
  for (const runtime of only ? [only] : ['node', 'deno', 'workers']) {
    for (const method of ['GET', 'PUT']) {
      const gateway = await launch(splitway(runtime, config))
      await sleep(2000)
      await transfer(gateway.url, method, block.length)
      const pid = processTree(gateway.pid).at(-1)
      const before = residentMb(pid)
      let peak = before
      const sampler = setInterval(() => {
        peak = Math.max(peak, residentMb(pid))
      }, 20)
      await transfer(gateway.url, method, GIGABYTE)
      clearInterval(sampler)
      gateway.stop()
      const added = Math.round(peak - before)
      const direction = method === 'GET' ? 'download' : 'upload'
      console.log(
        `${runtime} 1 GB ${direction}: adds ${added} MB  goal under 100: ${added < 100 ? 'met' : 'MISSED'}`,
      )
    }
  }
  origin.close()
}
