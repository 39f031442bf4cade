// Events accepted a second, while the same core delivers them or fails to.
import { median, wrk } from '../measure.mjs'
import { launch, OTHER_CORES, requirePrograms, scratchFile } from '../processes.mjs'
import { origin } from '../servers.mjs'
import { BODY_BYTES } from './events.mjs'
import { DEAD_TARGET, ROOMY, withGateway } from './stores.mjs'

/** Few, since each adds to a backlog on disk. */
const ROUNDS = 3
const GOALS = { node: 2000 }

async function measure(store, url, count, label) {
  const lua = `wrk.method = "POST"\nwrk.body = string.rep("x", ${BODY_BYTES})\n`
  const script = scratchFile('event.lua', lua)
  const targets = Array.from({ length: count }, (_, index) => ({ name: `t${index}`, to: url }))
  await withGateway(store, { targets, ...ROOMY }, async (gateway) => {
    await wrk(`${gateway.url}/hook`, { script, seconds: 2 })
    const rates = []
    while (rates.length < ROUNDS)
      rates.push(Math.round(await wrk(`${gateway.url}/hook`, { script })))
    const [rate, goal] = [median(rates), GOALS[store]]
    console.log(
      `${store}, ${count} ${count === 1 ? 'target' : 'targets'} ${label}: ${rate} events/s ` +
        `(${Math.min(...rates)} to ${Math.max(...rates)}), ${await gateway.backlog()} deliveries left` +
        (goal ? `  goal ${goal}: ${rate >= goal ? 'met' : 'MISSED'}` : ''),
    )
  })
}

export async function measureAcceptRate(store) {
  requirePrograms('nginx', 'wrk')
  const up = await launch(origin, OTHER_CORES)
  for (const count of [1, 3]) {
    await measure(store, up.url, count, 'up')
    await measure(store, DEAD_TARGET, count, 'down')
  }
  up.stop()
}
