// Three servers under steady load. Every two seconds one of them is killed, and then restarted.
// FAILOVER_SECONDS changes the length from a minute.
import { readFileSync } from 'node:fs'
import http from 'node:http'
import { setTimeout as sleep } from 'node:timers/promises'
import { fromRoot, launch, OTHER_CORES, scratchFile } from '../processes.mjs'
import { splitway } from '../servers.mjs'

const SECONDS = Number(process.env.FAILOVER_SECONDS ?? 60)
const CLIENTS = 32

/** Whether a whole 200 came back. The client never tries twice. */
const succeeds = (url, agent, body) =>
  new Promise((resolve) => {
    http
      .request(url, { agent, method: body ? 'POST' : 'GET' }, (response) => {
        response.on('close', () => resolve(response.complete && response.statusCode === 200))
        response.on('error', () => {}).resume()
      })
      .on('error', () => resolve(false))
      .end(body)
  })

async function keepLoading(url, isOver) {
  const agent = new http.Agent({ keepAlive: true })
  const tally = { gets: 0, failedGets: 0, posts: 0, answeredPosts: [] }
  async function client(_, index) {
    while (!isOver()) {
      if (index % 2 === 0) {
        tally.gets++
        if (!(await succeeds(url, agent))) tally.failedGets++
      } else {
        const id = `post-${tally.posts++}`
        if (await succeeds(url, agent, id)) tally.answeredPosts.push(id)
      }
    }
  }
  await Promise.all(Array.from({ length: CLIENTS }, client))
  agent.destroy()
  return tally
}

async function measure(runtime) {
  const ledger = scratchFile(`ledger-${runtime}`, '')
  const argv = (port) => [process.execPath, fromRoot('bench/relays/ledger.mjs'), `${port}`, ledger]
  const servers = []
  for (let i = 0; i < 3; i++) servers.push(await launch(argv, OTHER_CORES))
  const app = {
    servers: servers.map(({ url }) => url),
    // Short, so that each server is back in use before its turn to be killed comes round again.
    passive: { eject_for: '500ms' },
  }
  const gateway = await launch(
    splitway(runtime, { upstreams: { app }, routes: [{ proxy: 'app' }] }),
  )
  // A Worker's socket opens just before its config is stored.
  await sleep(2000)

  const startedAt = Date.now()
  const load = keepLoading(gateway.url, () => Date.now() > startedAt + SECONDS * 1000)
  let kills = 0
  for (; kills < Math.floor(SECONDS / 2); kills++) {
    await sleep(Math.max(0, startedAt + 500 + kills * 2000 - Date.now()))
    const { stop, port } = servers[kills % 3]
    stop()
    await sleep(500)
    servers[kills % 3] = await launch(argv, OTHER_CORES, port)
  }
  const { gets, failedGets, posts, answeredPosts } = await load
  for (const { stop } of [gateway, ...servers]) stop()

  const deliveries = readFileSync(ledger, 'utf8').split('\n').filter(Boolean)
  const delivered = new Set(deliveries)
  const twice = deliveries.length - delivered.size
  const lost = answeredPosts.filter((id) => !delivered.has(id)).length
  const verdict = failedGets + twice + lost === 0 ? 'met' : 'MISSED'
  console.log(
    `${runtime.padEnd(8)} ${kills} kills. ${gets} GETs: ${failedGets} failed. ${posts} POSTs: ${twice} delivered twice, ` +
      `${lost} answered but not delivered, ${posts - answeredPosts.length} failed.  goal: ${verdict}`,
  )
}

export async function run([only]) {
  for (const runtime of only ? [only] : ['node', 'deno', 'workers']) await measure(runtime)
}
