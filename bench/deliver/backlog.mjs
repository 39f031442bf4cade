// The gateway's memory as a backlog grows behind a dead target, and after a restart on it.
import { readFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { processTree } from '../usage.mjs'
import { BODY_BYTES, post, withSenders } from './events.mjs'
import { DEAD_TARGET, ROOMY, withGateway } from './stores.mjs'

const BACKLOG = Number(process.env.DELIVER_BACKLOG ?? 100_000)
const MAX_REFUSALS = 50
const STEPS = 5
const SETTLE_MS = 3000

/** Holding the bodies alone would add 78 MB over the last four steps of 100,000. */
const GOAL_MB = 25

/** Pages of mapped files are told apart, since the kernel takes those back when it needs them. */
async function memoryOf(gateway) {
  await sleep(SETTLE_MS)
  const status = readFileSync(`/proc/${processTree(gateway.pid).at(-1)}/status`, 'utf8')
  const mb = (field) => Math.round(new RegExp(`${field}:\\s+(\\d+)`).exec(status)[1] / 1024)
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
    const refusals = []
    let sent = 0
    for (let step = 1; step <= STEPS; step++) {
      await withSenders(async () => {
        while (sent < (BACKLOG * step) / STEPS) {
          const status = await post(gateway.url, sent++)
          if (status !== 202) refusals.push(status)
          if (refusals.length > MAX_REFUSALS) throw new Error(`${store} answered ${refusals}`)
        }
      })
      samples.push(await sample(`${sent}`))
    }
    if (refusals.length > 0) console.log(`  not accepted, by status: ${refusals}`)
    await gateway.restart()
    const stored = await gateway.backlog()
    const accepted = sent - refusals.length
    if (stored < accepted)
      throw new Error(`${store} holds ${stored} of ${accepted} after a restart`)
    samples.push(await sample('restarted'))

    // The first step is the baseline: by then the heap has grown to suit the traffic.
    const added = Math.max(...samples) - samples[0]
    const verdict = added < GOAL_MB ? 'met' : 'MISSED'
    console.log(`  at most ${added} MB over the first step  goal under ${GOAL_MB}: ${verdict}`)
  })
