// Ten times the usual routes, bodies, headers and keys. Each must work or be refused clearly, and
// leave the gateway answering. `tenfold RUNTIME WORD` runs the trials whose names hold that word.
import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { requirePrograms } from '../processes.mjs'
import { keyTrials } from '../tenfold/keys.mjs'
import { listTrials } from '../tenfold/lists.mjs'
import { messageTrials } from '../tenfold/messages.mjs'
import { startGateway, startOrigin } from '../tenfold/rig.mjs'
import { usage } from '../usage.mjs'

async function hangAfter(minutes) {
  await sleep(minutes * 60_000)
  throw new Error(`no outcome in ${minutes} min`)
}

async function attempt(runtime, [config, exercise, { minutes = 2 } = {}]) {
  const gateway = await startGateway(runtime, config)
  const startSeconds = (usage(gateway.pid).cpuMs / 1000).toFixed(1)
  let peakMb = 0
  const sample = () => {
    peakMb = Math.max(peakMb, usage(gateway.pid).mb)
  }
  const sampler = setInterval(sample, 200)
  try {
    const outcome = await Promise.race([exercise(gateway), hangAfter(minutes)])
    assert.equal((await gateway.call('/alive')).status, 200)
    sample()
    return `${outcome} (${startSeconds} s of CPU to start, at most ${Math.round(peakMb)} MB)`
  } finally {
    clearInterval(sampler)
    gateway.stop()
  }
}

export async function run([runtime = 'node', word = '']) {
  requirePrograms('wrk')
  const origin = await startOrigin()
  const trials = { ...listTrials(origin), ...messageTrials(origin), ...keyTrials(origin) }
  let failures = 0
  for (const [name, trial] of Object.entries(trials).filter(([name]) => name.includes(word))) {
    const outcome = await attempt(runtime, trial).catch(({ message }) => {
      failures++
      return `FAILED: ${message}`
    })
    console.log(`${name.padEnd(36)} ${outcome}`)
  }
  if (failures > 0) throw new Error(`${failures} of the trials failed`)
}
