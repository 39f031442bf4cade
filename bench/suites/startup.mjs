// How long the command takes to answer, beside a Node that does nothing.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import http from 'node:http'
import { median } from '../measure.mjs'
import { fromRoot, scratchFile } from '../processes.mjs'

const ROUNDS = Number(process.env.ROUNDS ?? 21)
const VERSION_GOAL_MS = 100

const cli = fromRoot('dist/cli.js')

async function untilExit(...args) {
  const began = performance.now()
  const [code] = await once(spawn(process.execPath, args, { stdio: 'ignore' }), 'exit')
  if (code !== 0) throw new Error(`node ${args.join(' ')} exited with ${code}`)
  return performance.now() - began
}

async function untilReply(...args) {
  const began = performance.now()
  const child = spawn(process.execPath, [cli, 'serve', '--listen', '0', ...args])
  const exited = once(child, 'exit')
  try {
    const [line] = await once(child.stderr, 'data')
    const url = /^listening on (\S+)/.exec(line)?.[1]
    if (!url) throw new Error(String(line))
    const [response] = await once(http.get(url, { agent: false }), 'response')
    if (response.resume().statusCode !== 200) throw new Error(`it gave ${response.statusCode}`)
    return performance.now() - began
  } finally {
    child.kill()
    await exited
  }
}

export async function run([runtime = 'node']) {
  const config = scratchFile('startup.yaml', 'routes:\n  - respond: hello\n')
  const flags = ['-c', config, '--runtime', runtime]
  const empty = scratchFile('empty.mjs', '')
  const steps = {
    'bare Node': () => untilExit(empty),
    '--version': () => untilExit(cli, '--version'),
    check: () => untilExit(cli, 'check', ...flags),
    'serve, to the first reply': () => untilReply(...flags),
  }
  const times = Object.fromEntries(Object.keys(steps).map((name) => [name, []]))
  for (let round = 0; round < ROUNDS; round++) {
    for (const [name, step] of Object.entries(steps)) times[name].push(await step())
  }
  for (const [name, each] of Object.entries(times)) {
    const [low, middle, high] = [Math.min(...each), median(each), Math.max(...each)].map(Math.round)
    console.log(`${name.padEnd(30)} ${`${middle}`.padStart(7)} ms  (${low} to ${high})`)
  }
  const added = Math.round(median(times['--version']) - median(times['bare Node']))
  const verdict = added <= VERSION_GOAL_MS ? 'met' : 'MISSED'
  console.log(`  --version adds ${added} ms  goal ${VERSION_GOAL_MS}: ${verdict}`)
}
