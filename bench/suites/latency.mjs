// What a proxy adds to a request when there is one connection, and so no queue.
import { latency, median, ROUNDS, wrk } from '../measure.mjs'
import { launch, OTHER_CORES, requirePrograms } from '../processes.mjs'
import * as servers from '../servers.mjs'

const GOAL_US = 100

export async function run() {
  requirePrograms('wrk', 'nginx', 'caddy')
  const origin = await launch(servers.origin, OTHER_CORES)
  const contenders = {
    'Splitway on Node': servers.splitway('node', { routes: [{ proxy: origin.url }] }),
    'bare Node relay': servers.bareNode(origin),
    Caddy: servers.caddy(origin),
    nginx: servers.nginxProxy(origin),
  }
  const entries = []
  for (const [name, server] of Object.entries(contenders)) {
    const started = await launch(server)
    await wrk(started.url, { seconds: 5 })
    entries.push({ name, started, added: [] })
  }
  for (let round = 0; round < ROUNDS; round++) {
    const direct = await latency(origin.url)
    for (const { started, added } of entries) {
      added.push((await latency(started.url)).map((us, index) => us - direct[index]))
    }
  }
  for (const { name, started, added } of entries) {
    const [middle, tail] = [0, 1].map((index) => Math.round(median(added.map((us) => us[index]))))
    const goal = `  goal under ${GOAL_US}: ${middle < GOAL_US ? 'met' : 'MISSED'}`
    const verdict = name.startsWith('Splitway') ? goal : ''
    console.log(`${name.padEnd(20)} adds ${middle} µs at the median, ${tail} at p99${verdict}`)
    started.stop()
  }
  origin.stop()
}
