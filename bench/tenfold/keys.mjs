// A million requests, each with a rate-limit key and a cache key that was never seen before.
import assert from 'node:assert/strict'
import { wrk } from '../measure.mjs'
import { scratchFile } from '../processes.mjs'
import { usage } from '../usage.mjs'

const KEYS = Number(process.env.KEYS ?? 1_000_000)
const SECONDS = 5

const scriptFor = (round) => `local count = 0
request = function()
  count = count + 1
  return wrk.format(nil, "/${round}/" .. count)
end`

async function flood(gateway) {
  const statusOf = async (path) => (await gateway.call(path)).status
  assert.deepEqual([await statusOf('/spent'), await statusOf('/spent')], [200, 200])
  const rounds = []
  for (let sent = 0; sent < KEYS; ) {
    const script = scratchFile('keys.lua', scriptFor(rounds.length))
    const rate = await wrk(gateway.url, { seconds: SECONDS, script })
    rounds.push(`${Math.round(rate)} a second in ${Math.round(usage(gateway.pid).mb)} MB`)
    sent += rate * SECONDS
  }
  assert.equal(await statusOf('/spent'), 429, 'the flood freed a client that was at its limit')
  const halfway = rounds[Math.floor(rounds.length / 2)]
  return `at first ${rounds[0]}, halfway ${halfway}, at last ${rounds.at(-1)}`
}

export function keyTrials({ url }) {
  const rate_limit = { requests: 2, per: '1h', by: '${request.path}' }
  const config = { routes: [{ rate_limit, cache: { ttl: '1h' }, proxy: url }] }
  return { [`${KEYS.toLocaleString('en')} keys`]: [config, flood, { minutes: 20 }] }
}
