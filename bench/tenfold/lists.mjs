// Configs whose lists are ten times as long as usual.
import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { costOf, times } from './rig.mjs'

const ROUTES = 100_000
const TOKENS = 10_000
const SERVERS = 5000
const TARGETS = 2000

const tokenOf = (i) => `token-${`${i}`.padStart(34, '0')}`

function routes({ url }) {
  const route = (i) => ({
    match: { host: `h${i % 100}.test`, path: `/s${i}/:id` },
    proxy: `${url}/r${i}`,
  })
  const ask = (gateway) =>
    costOf(gateway, 100, async (back) => {
      const i = ROUTES - 1 - back
      const { status, headers } = await gateway.call(`/s${i}/x`, {
        headers: { host: `h${i % 100}.test` },
      })
      assert.deepEqual([status, headers['x-url']], [200, `/r${i}`])
    })
  return [{ routes: times(ROUTES, route) }, ask]
}

function tokens() {
  const ask = (gateway) =>
    costOf(gateway, 200, async (count) => {
      const isKnown = count % 2 === 0
      const headers = { authorization: `Bearer ${tokenOf(isKnown ? TOKENS - 1 : TOKENS)}` }
      assert.equal((await gateway.call('/', { headers })).status, isKnown ? 200 : 401)
    })
  return [{ routes: [{ auth: { bearer: times(TOKENS, tokenOf) }, respond: 'in' }] }, ask]
}

function servers({ url }, path, status, count) {
  const many = times(SERVERS, (i) => ({ url, path: `/${path}/${i}` }))
  const ask = (gateway) =>
    costOf(gateway, count, async () => assert.equal((await gateway.call('/')).status, status))
  return [{ upstreams: { many }, routes: [{ proxy: 'many' }] }, ask]
}

function targets(origin, routeOf) {
  const many = times(TARGETS, (i) => ({ name: `t${i}`, to: origin.url }))
  const ask = (gateway) =>
    costOf(gateway, 3, async () => {
      const due = origin.calls + TARGETS
      assert.equal((await gateway.call('/')).status, 200)
      while (origin.calls < due) await sleep(10)
    })
  return [{ routes: [routeOf(many)] }, ask]
}

export const listTrials = (origin) => ({
  '100,000 routes': routes(origin),
  '10,000 bearer tokens': tokens(),
  '5,000 servers': servers(origin, 'up', 200, 200),
  '5,000 servers, all failing': servers(origin, 'drop', 502, 3),
  '2,000 fan-out targets': targets(origin, (fanout) => ({ fanout })),
  '2,000 mirror targets': targets(origin, (mirror) => ({ mirror, respond: 'copied' })),
})
