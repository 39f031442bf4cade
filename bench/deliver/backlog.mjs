// The gateway's memory as a backlog grows behind a dead target, and after a restart on it.
import { setTimeout as sleep } from 'node:timers/promises'
import { residentMb, servingPid } from '../resident.mjs'
import { BODY_BYTES, post, withSenders } from './events.mjs'
import { DEAD_TARGET, ROOMY, withGateway } from './stores.mjs'

const BACKLOG = Number(process.env.DELIVER_BACKLOG ?? 100_000)
const STEPS = 5
const SETTLE_MS = 3000

/** Holding the bodies alone would add 78 MB over the last four steps of 100,000. */
const GOAL_MB = 25

async function memoryOf(gateway) {
  await sleep(SETTLE_MS)
  const mb = (field) => Math.round(residentMb(servingPid(gateway.pid), field))
  return { own: mb('RssAnon'), mapped: mb('RssFile') + mb('RssShmem') }
}

export const measureBacklog = (store) =>
  withGateway(store, { targets: [{ to: DEAD_TARGET }], ...ROOMY }, async (gateway) => {
    console.log(`${store}: memory with a backlog of ${BODY_BYTES}-byte events`)
    async function sample(label) {
      const { own, mapped } = await memoryOf(gateway)
      console.log(`  ${label.padStart(9)}: ${own} MB, and ${mapped} MB of mapped files`)
      return own
    }

    await sample('0')
    const samples = []
    let sent = 0
    for (let step = 1; step <= STEPS; step++) {
      await withSenders(async () => {
        while (sent < (BACKLOG * step) / STEPS) {
          const status = await post(gateway.url, sent++)
          if (status !== 202) throw new Error(`${store} answered ${status} near event ${sent}`)
        }
      })
      samples.push(await sample(`${sent}`))
    }
    await gateway.restart()
    const stored = await gateway.backlog()
    if (stored !== sent) throw new Error(`${store} holds ${stored} of ${sent} after a restart`)
    samples.push(await sample('restarted'))

    // The first step is the baseline: by then the heap has grown to suit the traffic.
    const added = Math.max(...samples) - samples[0]
    const verdict = added < GOAL_MB ? 'met' : 'MISSED'
    console.log(`  at most ${added} MB over the first step  goal under ${GOAL_MB}: ${verdict}`)
  })
