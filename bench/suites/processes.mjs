// `serve --processes` against one process. Here the gateway, the origin and wrk share every core,
// so the gain shows only on a machine with cores to spare. PROCESSES sets the number of workers.
import { availableParallelism } from 'node:os'
import { median, wrk } from '../measure.mjs'
import { launch, OTHER_CORES, requirePrograms, scratchFile } from '../processes.mjs'
import * as servers from '../servers.mjs'

const ROUNDS = Number(process.env.ROUNDS ?? 3)
const cores = availableParallelism()
const processes = process.env.PROCESSES ?? `${Math.max(2, Math.floor(cores / 2))}`

async function measure(name, route, load = {}) {
  const gateway = servers.splitway('node', { routes: [route] })
  const start = (count) =>
    launch((port) => [...gateway(port), '--processes', count], `0-${cores - 1}`)
  const started = [await start('1'), await start(processes)]
  const rates = started.map(() => [])
  for (const { url } of started) {
    // The port opens before the workers have started.
    await (await fetch(url)).arrayBuffer()
    await wrk(url, { ...load, seconds: 3 })
  }
  for (let round = 0; round < ROUNDS; round++) {
    for (const [index, { url }] of started.entries()) rates[index].push(await wrk(url, load))
  }
  for (const { stop } of started) stop()
  const [one, several] = rates.map((each) => Math.round(median(each)))
  const ratio = (several / one).toFixed(2)
  console.log(`${name.padEnd(24)} 1: ${one}  ${processes}: ${several} requests/s  (${ratio} times)`)
}

export async function run() {
  requirePrograms('wrk', 'nginx')
  const origin = await launch(servers.origin, OTHER_CORES)
  const proxy = origin.url
  const script = scratchFile('close.lua', 'wrk.headers["Connection"] = "close"')
  await measure('plain relay', { proxy })
  await measure('rate_limit', { rate_limit: { requests: 1_000_000, per: '1s' }, proxy })
  await measure('max_concurrent', { proxy: { to: proxy, max_concurrent: 1000 } })
  await measure('a connection a request', { proxy }, { script })
  origin.stop()
}
